subdir('logs')
subdir('bench')
subdir('plan')

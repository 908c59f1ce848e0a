subdir('logs')
subdir('load')
subdir('micro')
subdir('store')

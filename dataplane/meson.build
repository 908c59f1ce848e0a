subdir('tcp')
subdir('net')
subdir('port')
subdir('accelerator')

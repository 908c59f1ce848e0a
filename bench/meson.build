subdir('micro')
subdir('store')

subdir('micro')
subdir('scale')
subdir('store')

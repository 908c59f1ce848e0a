subdir('plane')
subdir('cli')

config_dep = declare_dependency(
  link_with: library('portico-config',
    'codecs.cpp', 'consistency.cpp', 'document.cpp', 'field.cpp', 'file.cpp', 'host_list.cpp', 'live.cpp', 'load.cpp',
    'settings.cpp', 'table.cpp', 'units.cpp',
    dependencies: [hints_dep, io_dep, toml]),
  dependencies: [hints_dep, io_dep])

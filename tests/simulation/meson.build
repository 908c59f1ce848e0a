suites += {'simulation': {
  'sources': files('accelerator.cpp', 'chance.cpp', 'cluster_test.cpp', 'history.cpp', 'origin.cpp', 'switch.cpp',
                   'visitor.cpp', 'world.cpp'),
  'dependencies': [accelerator_dep, wp_dep, declare_dependency(link_args: '-Wl,--wrap=getrandom')],
}}

gtest = [dependency('gtest'), dependency('gmock')]

# Each folder adds `name: {'sources': files(...), 'dependencies': [...]}`.
suites = {}
subdir('support')
foreach part : ['io', 'uring', 'config', 'hints', 'dns', 'http', 'rules', 'caching', 'proxy', 'cluster', 'storage',
                'tcp', 'net', 'port', 'cli', 'tools']
  subdir('unit' / part)
endforeach
subdir('unit/races')
subdir('simulation')
subdir('fuzz')

# Most of a test's build is the headers that all of them share.
programs = {}
foreach name, suite : suites
  program = name
  if get_option('merge_tests')
    program = name in ['storage', 'tcp', 'net', 'port', 'io', 'uring', 'dns', 'tools'] ? 'transport' : 'cache'
  endif
  programs += {program: programs.get(program, []) + [name]}
endforeach

foreach program, names : programs
  sources = files('support/main.cpp')
  uses = [gtest, support_dep]
  foreach name : names
    sources += suites[name]['sources']
    uses += [suites[name]['dependencies']]
  endforeach
  # Test bodies are large and gain nothing from the optimiser.
  built = executable(program + '_test', sources, dependencies: uses, override_options: ['optimization=0'])
  foreach name : names
    test(name, built, env: {'PORTICO_TEST_FOLDER': name}, protocol: 'gtest', timeout: 600)
  endforeach
endforeach

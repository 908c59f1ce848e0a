gtest = [dependency('gtest', main: true), dependency('gmock')]

# Each folder adds `name: {'sources': files(...), 'dependencies': [...]}`.
suites = {}
subdir('support')
foreach part : ['io', 'uring', 'config', 'hints', 'dns', 'http', 'rules', 'caching', 'proxy', 'cluster', 'storage',
                'tcp', 'net', 'port', 'accelerator', 'cli']
  subdir(part)
endforeach

foreach name, suite : suites
  test(name,
    executable(name + '_test', suite['sources'],
      dependencies: [gtest, support_dep, suite['dependencies']],
      # Test bodies are large and gain nothing from the optimiser.
      override_options: ['optimization=0']),
    protocol: 'gtest', timeout: 300)
endforeach

suites += {'hints': {
  'sources': files('feed_test.cpp', 'filter_test.cpp'),
  'dependencies': [hints_dep],
}}

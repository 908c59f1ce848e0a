suites += {'hints': {
  'sources': files('feed_test.cpp', 'holdings_test.cpp', 'labels_test.cpp', 'sizing_test.cpp'),
  'dependencies': [hints_dep],
}}

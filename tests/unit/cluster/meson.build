suites += {'cluster': {
  'sources': files('login_test.cpp', 'owed_removals_test.cpp'),
  'dependencies': [plane_dep],
}}

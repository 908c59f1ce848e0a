suites += {'cluster': {
  'sources': files('ledger_test.cpp', 'login_test.cpp', 'notice_board_test.cpp', 'owed_removals_test.cpp',
                   'placement_test.cpp'),
  'dependencies': [plane_dep, wp_dep],
}}

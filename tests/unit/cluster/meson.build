suites += {'cluster': {
  'sources': files('pending_purges_test.cpp', 'login_test.cpp', 'notice_log_test.cpp', 'removal_set_test.cpp',
                   'placement_test.cpp', 'pending_logins_test.cpp'),
  'dependencies': [plane_dep, wp_dep],
}}

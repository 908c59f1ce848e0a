suites += {'tcp': {
  'sources': files('closing_test.cpp', 'handshake_test.cpp', 'handoff_test.cpp', 'lossy_link_test.cpp', 'parts_test.cpp',
                   'receiving_test.cpp', 'recovery_test.cpp', 'sending_test.cpp', 'wire_test.cpp'),
  'dependencies': [tcp_dep],
}}

suites += {'net': {
  'sources': files('arp_test.cpp', 'checksum_test.cpp', 'ip_test.cpp', 'large_frames_test.cpp', 'otp_test.cpp',
    'routing_test.cpp'),
  'dependencies': [snoop_dep],
}}

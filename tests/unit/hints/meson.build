suites += {'hints': {
  'sources': files('feed_test.cpp', 'holdings_test.cpp', 'labels_test.cpp'),
  'dependencies': [hints_dep],
}}

# ThreadSanitizer goes with no other, and needs the address space as it was before Linux randomised more of it.
if get_option('b_sanitize') == 'none'
  test('races', find_program('setarch'), protocol: 'gtest', timeout: 300, args: ['--addr-no-randomize',
    executable('races_test', 'races_test.cpp', hints_sources,
      cpp_args: '-fsanitize=thread', link_args: '-fsanitize=thread', override_options: ['optimization=0'],
      dependencies: [dependency('gtest', main: true), base_dep, xxhash], include_directories: tree_headers)])
endif

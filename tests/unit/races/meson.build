# ThreadSanitizer goes with no other, and needs the address space as it was before Linux randomised more of it.
if get_option('b_sanitize') == 'none'
  test('races', find_program('setarch'), protocol: 'gtest', timeout: 300,
    env: {'TSAN_OPTIONS': 'suppressions=' + meson.current_source_dir() / 'suppressions.txt'},
    args: ['--addr-no-randomize',
      executable('races_test', 'hints_test.cpp', 'store_test.cpp', hints_sources, io_sources, storage_sources,
        cpp_args: '-fsanitize=thread', link_args: '-fsanitize=thread', override_options: ['optimization=0'],
        dependencies: [dependency('gtest', main: true), config_dep, metrics_dep, uring_dep, xxhash],
        include_directories: tree_headers)])
endif

# ThreadSanitizer goes with no other, and needs the address space as it was before Linux randomised more of it.
if get_option('b_sanitize') == 'none'
  instrumented = {
    'cpp_args': '-fsanitize=thread', 'override_options': ['optimization=0'], 'include_directories': tree_headers,
    'dependencies': [dependency('gtest', main: true), config_dep, metrics_dep, uring_dep, xxhash]}
  test('races', find_program('setarch'), protocol: 'gtest', timeout: 300,
    env: {'TSAN_OPTIONS': 'suppressions=' + meson.current_source_dir() / 'suppressions.txt'},
    args: ['--addr-no-randomize',
      executable('races_test', 'hints_test.cpp', 'store_test.cpp', hints_sources, io_sources, kwargs: instrumented,
        # Apart, because the hints include xxHash in another way.
        link_whole: static_library('races-storage', storage_sources, kwargs: instrumented),
        link_args: '-fsanitize=thread')])
endif

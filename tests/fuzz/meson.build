fuzz_targets = files('cluster.cpp', 'frames.cpp', 'hello.cpp', 'http.cpp', 'libfuzzer.cpp', 'logs.cpp', 'memory.cpp',
                     'otp.cpp', 'proxy.cpp', 'store.cpp')
fuzz_uses = [logs_dep, plane_dep, snoop_dep, ssl, wp_dep]

suites += {'fuzz': {'sources': fuzz_targets + files('targets_test.cpp'), 'dependencies': fuzz_uses}}

if get_option('fuzzer')
  executable('portico-fuzz', fuzz_targets, dependencies: [fuzz_uses, gtest, support_dep], link_args: '-fsanitize=fuzzer')
endif

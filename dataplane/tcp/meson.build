tcp_dep = declare_dependency(
  link_with: library('portico-tcp',
    'connection.cpp', 'connection_input.cpp', 'connection_handoff.cpp', 'connection_output.cpp', 'counters.cpp',
    'cubic.cpp', 'flow_table.cpp', 'reassembly.cpp', 'receiver.cpp', 'scoreboard.cpp', 'secrets.cpp',
    'sender.cpp', 'sender_mtu.cpp', 'sender_pacing.cpp', 'sender_recovery.cpp', 'stack.cpp', 'stack_listen.cpp', 'time_wait.cpp',
    'wire.cpp',
    include_directories: tree_headers, dependencies: [config_dep, io_dep, metrics_dep], kwargs: hot),
  include_directories: tree_headers,
  dependencies: [config_dep, io_dep, metrics_dep])

io_sources = files(
    'address.cpp', 'chain.cpp', 'driver.cpp', 'fiber.cpp', 'loop.cpp', 'mailbox.cpp', 'pipe.cpp',
    'shared_channel.cpp', 'shared_heap.cpp', 'shared_loans.cpp',
    'shared_memory.cpp', 'call_channel.cpp', 'executor.cpp', 'stream.cpp', 'tunnel.cpp')
io_dep = declare_dependency(
  link_with: library('portico-io', io_sources, dependencies: base_dep, kwargs: hot),
  dependencies: base_dep)

uring_dep = declare_dependency(
  link_with: library('portico-uring',
    'receive_buffers.cpp', 'ring.cpp', 'shared_sockets.cpp', 'signals.cpp', 'socket_listener.cpp', 'socket_stream.cpp',
    'sockets.cpp', 'unix_socket.cpp',
    dependencies: [io_dep, uring]),
  dependencies: io_dep)

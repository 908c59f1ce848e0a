io_dep = declare_dependency(
  link_with: library('portico-io',
    'address.cpp', 'chain.cpp', 'driver.cpp', 'fiber.cpp', 'loop.cpp', 'mailbox.cpp', 'stream.cpp',
    dependencies: base_dep),
  dependencies: base_dep)

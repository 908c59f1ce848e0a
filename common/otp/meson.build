otp_dep = declare_dependency(
  link_with: library('portico-otp-protocol', 'answerer.cpp', 'message.cpp', 'object.cpp', dependencies: [io_dep, crypto]),
  dependencies: io_dep)

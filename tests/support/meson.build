support_dep = declare_dependency(include_directories: tree_headers, dependencies: io_dep)

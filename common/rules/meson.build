rules_dep = declare_dependency(
  link_with: library('portico-rules',
    'cache_key.cpp', 'matcher.cpp', 'normalise.cpp', 'program.cpp', 'regex.cpp',
    dependencies: [config_dep, http_dep, hyperscan]),
  dependencies: [config_dep, http_dep])

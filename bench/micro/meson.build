executable('portico-micro-bench', 'hints.cpp', 'parser.cpp',
  dependencies: [hints_dep, http_dep, crypto, dependency('benchmark')])

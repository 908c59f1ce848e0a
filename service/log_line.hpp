#pragma once

#include "portico/config/settings.hpp"
#include "portico/proxy/transaction_log.hpp"

namespace portico::service {

// One line, with its end. No text from the network can add a field or a line to it.
void append_log_line(std::string& line, const proxy::Transaction& transaction,
                     const config::AccessLog& settings);

}  // namespace portico::service

#include "portico/base/error.hpp"

#include <system_error>

namespace portico {

std::string errno_text(int number) {
    return std::generic_category().message(number);
}

}  // namespace portico

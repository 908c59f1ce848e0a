#pragma once

#include <string>

namespace portico::port {

struct LinkState {
    // A port that is lost cannot work again until it is opened anew.
    enum class Kind { up, down, lost };

    Kind kind = Kind::up;
    // Why it is not up.
    std::string reason;
};

}  // namespace portico::port

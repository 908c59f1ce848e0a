#pragma once

#include "context.hpp"

namespace portico::proxy {

// Asks no origin, and brings nothing into RAM.
io::Task<Explanation> explain_url(Context& context, std::string text, Engine::Depth depth);

}  // namespace portico::proxy

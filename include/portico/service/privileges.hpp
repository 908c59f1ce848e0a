#pragma once

#include <cstdint>
#include <string>

namespace portico::service {

enum class Keep : std::uint8_t { nothing, what_handoff_needs };

// In every thread, and for good. With a `user`, the process becomes that user. One that stays root also keeps
// CAP_DAC_OVERRIDE, since its files may lie in anybody's folders. Throws Error.
void drop_privileges(const std::string& user, Keep keep);

// Makes the user, unless that is empty, the file's owner. Throws Error.
void give_to_user(const std::string& path, const std::string& user);

}  // namespace portico::service

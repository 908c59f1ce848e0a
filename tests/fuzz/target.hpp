// A fuzz target takes any bytes, and throws if the code under test does what it must not.
#pragma once

#include <array>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

namespace portico::fuzz {

struct Target {
    std::string_view name;
    void (*run)(std::string_view input);
    // Inputs to start from.
    std::vector<std::string> (*examples)();
};

extern const Target frames_target, http_target, proxy_target, cluster_target, otp_target, hello_target,
    store_target, logs_target, memory_target;
inline const std::array targets{&frames_target, &http_target,  &proxy_target, &cluster_target, &otp_target,
                                &hello_target,  &store_target, &logs_target,  &memory_target};

inline void require(bool condition, std::string_view promise) {
    if (!condition) throw std::logic_error("broken: " + std::string(promise));
}

// An input as a series of choices. After its end they are all 0.
class Script {
  public:
    explicit Script(std::string_view input) : rest_(input) {}

    bool is_over() const noexcept { return rest_.empty(); }
    std::string_view take(std::size_t size) {
        const std::string_view taken = rest_.substr(0, size);
        rest_.remove_prefix(taken.size());
        return taken;
    }
    template <typename Number = std::uint8_t>
    Number next() {
        Number number = 0;
        take(sizeof number).copy(reinterpret_cast<char*>(&number), sizeof number);
        return number;
    }

  private:
    std::string_view rest_;
};

// For targets whose inputs are scripts, of which any is valid.
std::vector<std::string> random_scripts();

}  // namespace portico::fuzz

#include "chance.hpp"

#include <sys/types.h>

#include <span>

namespace portico::simulation {
namespace {

thread_local Chance* current_chance = nullptr;

}  // namespace

Chance::Chance(std::uint64_t seed) : engine_(seed) {
    current_chance = this;
}

Chance::~Chance() {
    current_chance = nullptr;
}

// The linker's --wrap gives the names.
ssize_t kernel_random(void* bytes, std::size_t size, unsigned flags) asm("__real_getrandom");
ssize_t seeded_random(void* bytes, std::size_t size, unsigned flags) asm("__wrap_getrandom");

ssize_t seeded_random(void* bytes, std::size_t size, unsigned flags) {
    if (current_chance == nullptr) return kernel_random(bytes, size, flags);
    for (char& byte : std::span(static_cast<char*>(bytes), size))
        byte = static_cast<char>(current_chance->next());
    return static_cast<ssize_t>(size);
}

}  // namespace portico::simulation

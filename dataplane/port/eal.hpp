// DPDK's environment, started so that it needs no privileges or files beyond what the ports do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"

namespace portico::port {

// The CPUs for dataplane.cores. Throws Error if the process may not use one of them.
std::vector<std::uint32_t> choose_cpus(const config::Dataplane& settings);
bool wants_hugepages(const config::Settings& settings);
// For the ports' pools and the cores' device memory. Throws Error for what is wrong with the ports, before
// anything is started.
std::size_t memory_needed(const config::Settings& settings, std::size_t cores);

// DPDK's command line. `memory` is what to reserve if there are no hugepages.
std::vector<std::string> eal_arguments(const config::Settings& settings, std::uint32_t cpu,
                                       std::size_t memory);

class Eal : Pinned {
  public:
    // Throws Error. Afterwards the calling thread avoids `cpus` if it can.
    Eal(const config::Settings& settings, const std::vector<std::uint32_t>& cpus, std::size_t memory);
    ~Eal();

    // The words for a negative result of DPDK's, with the errors that it logged since forget_errors().
    static std::string explain(int result);
    static void forget_errors();

    // While it lives, what DPDK logs in this thread is no warning.
    class QuietScope : Pinned {
      public:
        QuietScope();
        ~QuietScope();
    };

  private:
    // DPDK keeps pointers into these.
    std::vector<std::string> arguments_;
    std::vector<char*> argv_;
    bool has_memif_;
};

// Pins the calling thread and makes it known to DPDK, which gives it caches in the pools.
class CoreThread : Pinned {
  public:
    explicit CoreThread(std::uint32_t cpu);
    ~CoreThread();
};

}  // namespace portico::port

#include "dataplane/port/eal.hpp"

#include <bpf/libbpf.h>
#include <pthread.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_memory.h>
#include <sched.h>
#include <xdp/libxdp.h>

#include <algorithm>
#include <atomic>
#include <cstdio>

#include "dataplane/net/routes.hpp"
#include "dataplane/port/device.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/config/device_memory.hpp"
#include "portico/host/cards.hpp"
#include "portico/host/device_arguments.hpp"

namespace portico::port {
namespace {

// Drivers explain a failure only in the log.
thread_local std::string logged_errors;
thread_local bool complaints_expected = false;

void log_for_dpdk(std::string_view line, bool is_warning) {
    constexpr std::size_t most_kept = 600;
    while (line.ends_with('\n')) line.remove_suffix(1);
    // These come at every start.
    for (const char* harmless :
         {"No legacy callbacks", "No bpffs found", "No free 1048576 kB", "Using mode 4"})
        is_warning = is_warning && line.find(harmless) == std::string_view::npos;
    if (is_warning && !complaints_expected) {
        log::warning("DPDK: {}", line);
        if (logged_errors.size() < most_kept) logged_errors += fmt::format("; {}", printable(line));
    } else {
        log::debug("DPDK: {}", line);
    }
}

ssize_t write_dpdk_log(void* /*cookie*/, const char* text, std::size_t size) {
    log_for_dpdk({text, size}, rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_WARNING));
    return static_cast<ssize_t>(size);
}

// Both libraries count their levels from 0, for warnings.
template <typename Level>
int write_bpf_log(Level level, const char* format, va_list arguments) {
    std::array<char, 1024> text{};
    std::vsnprintf(text.data(), text.size(), format, arguments);
    log_for_dpdk(text.data(), level == Level{});
    return 0;
}

cpu_set_t allowed_cpus() {
    cpu_set_t cpus;
    if (::sched_getaffinity(0, sizeof cpus, &cpus) != 0)
        throw Error("cannot list the CPUs: {}", errno_text(errno));
    return cpus;
}

bool may_choose_physical_addresses(const config::Settings& settings) {
    const auto chooses = [](const std::string& argument) { return argument.starts_with("--iova-mode"); };
    const int touched = 0;
    return wants_hugepages(settings) && std::ranges::none_of(settings.dataplane.eal_arguments, chooses) &&
           ::rte_mem_virt2phy(&touched) != RTE_BAD_PHYS_ADDR;
}

}  // namespace

std::vector<std::uint32_t> choose_cpus(const config::Dataplane& settings) {
    const cpu_set_t allowed = allowed_cpus();
    if (settings.cores.empty()) {
        std::uint32_t last = CPU_SETSIZE - 1;
        while (!CPU_ISSET(last, &allowed)) --last;
        return {last};
    }
    for (const std::uint32_t cpu : settings.cores) {
        if (!CPU_ISSET(cpu, &allowed))
            throw Error("dataplane.cores names CPU {}, which this process may not use", cpu);
    }
    return settings.cores;
}

bool wants_hugepages(const config::Settings& settings) {
    if (settings.dataplane.hugepages != config::Hugepages::automatic) {
        return settings.dataplane.hugepages == config::Hugepages::on;
    }
    return std::ranges::any_of(
        settings.ports, [](const auto& port) { return !host::DeviceArguments(port.device).cards().empty(); });
}

std::size_t memory_needed(const config::Settings& settings, std::size_t cores) {
    if (settings.ports.empty()) throw Error("the dataplane needs at least one [[port]]");
    const net::RouteTable checked(settings.ports);
    std::size_t memory = std::size_t{64} << 20;
    for (const config::Port& port : settings.ports)
        memory += cores * Device::pool_share(port, settings.dataplane).memory();
    const auto may_read_cache = [](const config::Port& port) {
        return port.offloads && host::DeviceArguments(port.device).may_read_cache();
    };
    if (std::ranges::any_of(settings.ports, may_read_cache))
        memory += config::device_memory_size(settings, cores);
    return memory;
}

std::vector<std::string> eal_arguments(const config::Settings& settings, std::uint32_t cpu,
                                       std::size_t memory) {
    std::vector<std::string> arguments{"portico", fmt::format("--lcores=0@{}", cpu)};
    if (!settings.dataplane.telemetry) arguments.emplace_back("--no-telemetry");
    // Neither way leaves files that a second dataplane would trip over.
    if (wants_hugepages(settings)) {
        arguments.emplace_back("--in-memory");
    } else {
        arguments.insert(arguments.end(),
                         {"--no-huge", "--no-shconf", "-m", std::to_string((memory >> 20) + 1)});
    }
    bool any_pci = false;
    bool any_virtio = false;
    for (const config::Port& port : settings.ports) {
        const host::DeviceArguments device(port.device);
        for (const std::string& address : device.cards()) {
            arguments.insert(arguments.end(), {"-a", device.is_pci() ? port.device : address});
            any_pci = true;
            any_virtio |= host::find_card(address).value_or(host::Card()).is_virtio();
        }
    }
    if (!any_pci) arguments.emplace_back("--no-pci");
    // Unless its host was told otherwise, a virtio card bypasses the IOMMU, and would read the wrong memory.
    if (any_virtio && may_choose_physical_addresses(settings)) arguments.emplace_back("--iova-mode=pa");
    const auto& more = settings.dataplane.eal_arguments;
    arguments.insert(arguments.end(), more.begin(), more.end());
    return arguments;
}

Eal::Eal(const config::Settings& settings, const std::vector<std::uint32_t>& cpus, std::size_t memory)
    : arguments_(eal_arguments(settings, cpus.front(), memory)),
      has_memif_(std::ranges::any_of(settings.ports, [](const config::Port& port) {
          return host::DeviceArguments(port.device).is_memif();
      })) {
    static std::atomic<bool> started{false};
    if (started.exchange(true)) throw Error("DPDK can be started only once in a process");
    // libxdp would otherwise pin its programs in /sys/fs/bpf, where they outlive a killed process.
    ::setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
    ::libbpf_set_print(write_bpf_log);
    ::libxdp_set_print(write_bpf_log);
    ::rte_openlog_stream(::fopencookie(nullptr, "w", {.write = write_dpdk_log}));
    for (std::string& argument : arguments_) argv_.push_back(argument.data());
    argv_.push_back(nullptr);

    const cpu_set_t allowed = allowed_cpus();
    const int result = ::rte_eal_init(static_cast<int>(arguments_.size()), argv_.data());
    const int failure = rte_errno;
    // DPDK has pinned this thread to the first core's CPU.
    cpu_set_t others = allowed;
    for (const std::uint32_t cpu : cpus) CPU_CLR(cpu, &others);
    ::sched_setaffinity(0, sizeof others, CPU_COUNT(&others) > 0 ? &others : &allowed);
    if (result < 0) {
        throw Error("cannot start DPDK{}: {}. `porticoctl doctor` may say what to change",
                    wants_hugepages(settings) ? " with hugepages" : "", explain(-failure));
    }
}

Eal::~Eal() {
    // Cleaning up unmaps memory from under the interrupt thread, which closing a memif port has just woken.
    if (!has_memif_) ::rte_eal_cleanup();
}

std::string Eal::explain(int result) {
    const std::string logged = std::exchange(logged_errors, {});
    // Many drivers return -1 for any failure, which is not meant as EPERM.
    return result == -1 && !logged.empty() ? logged.substr(2) : ::rte_strerror(-result) + logged;
}

Eal::QuietScope::QuietScope() {
    complaints_expected = true;
}

Eal::QuietScope::~QuietScope() {
    complaints_expected = false;
}

void Eal::forget_errors() {
    logged_errors.clear();
}

CoreThread::CoreThread(std::uint32_t cpu) {
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    if (::sched_setaffinity(0, sizeof only, &only) != 0)
        throw Error("cannot run on CPU {}: {}", cpu, errno_text(errno));
    ::pthread_setname_np(::pthread_self(), fmt::format("core-{}", cpu).c_str());
    if (::rte_thread_register() != 0)
        throw Error("DPDK refuses a core on CPU {}: {}", cpu, Eal::explain(-rte_errno));
}

CoreThread::~CoreThread() {
    ::rte_thread_unregister();
}

}  // namespace portico::port

#include "tools/bench/run.hpp"

#include <atomic>
#include <deque>

#include "portico/base/error.hpp"
#include "tools/bench/interruption.hpp"
#include "tools/bench/origin.hpp"
#include "tools/bench/transport.hpp"

namespace portico::load {
namespace {

enum class Phase : std::uint8_t { preparing, warming_up, measuring, over };

// How often the cores and the coordinator look at each other.
constexpr Duration beat = 5ms;

// What a core tells the coordinator.
struct CoreStatus {
    std::atomic<bool> prepared{false};
    std::atomic<bool> exhausted{false};
    std::atomic<std::uint64_t> requests{0};
    std::atomic<std::uint64_t> errors{0};
    std::atomic<bool> summed_up{false};
    // Read once the core has ended.
    Statistics result;
};

class Coordinator {
  public:
    explicit Coordinator(std::size_t cores) : slots(cores) {}

    void conduct(const Plan& plan) {
        lead(Phase::preparing, "preparing", std::nullopt, &CoreStatus::prepared);
        if (plan.warm_up > 0s) lead(Phase::warming_up, "warming up", plan.warm_up, &CoreStatus::exhausted);
        lead(Phase::measuring, plan.workload ? "measuring" : "serving", plan.duration,
             &CoreStatus::exhausted);
        fmt::print(stderr, "done\n");
        phase = Phase::over;
    }

    // A core that left sooner would take its share of the origin from under the others' requests.
    bool may_leave() const { return has_failed || sum(&CoreStatus::summed_up) == slots.size(); }

    std::atomic<bool> has_failed{false};
    std::atomic<Phase> phase{Phase::preparing};
    std::deque<CoreStatus> slots;

  private:
    template <typename T>
    std::uint64_t sum(std::atomic<T> CoreStatus::*member) const {
        std::uint64_t total = 0;
        for (const CoreStatus& slot : slots) total += slot.*member;
        return total;
    }

    // Until the time is up, or every core has raised `flag`.
    void lead(Phase next, std::string_view name, std::optional<Duration> length,
              std::atomic<bool> CoreStatus::*flag) {
        Phase current = phase;
        if (current == Phase::over || !phase.compare_exchange_strong(current, next)) return;
        fmt::print(stderr, "{}\n", name);
        const Instant began = std::chrono::steady_clock::now();
        std::uint64_t requests = sum(&CoreStatus::requests);
        for (std::int64_t second = 1; phase == next && sum(flag) < slots.size();) {
            if (is_interrupted(beat)) phase = Phase::over;
            const Duration elapsed = std::chrono::steady_clock::now() - began;
            if (elapsed >= second * 1s) {
                const std::uint64_t before = std::exchange(requests, sum(&CoreStatus::requests));
                fmt::print(stderr, "  {:4} s {:10} requests/s, {} errors so far\n", second++,
                           requests - before, sum(&CoreStatus::errors));
            }
            if (length && elapsed >= *length) break;
        }
    }
};

// One core's part.
class CoreRun final : io::Waker {
  public:
    CoreRun(const Plan& plan, Coordinator& coordinator, port::Core& core)
        : Waker(core.driver().loop()),
          plan_(plan),
          coordinator_(coordinator),
          core_(core),
          slot_(coordinator.slots[core.index()]),
          origin_(loop()) {}
    ~CoreRun() override = default;

    void play() {
        if (plan_.origin) core_.listen(*plan_.origin, origin_);
        if (plan_.workload) {
            core_.driver().add(generator_.emplace(loop(), core_, plan_.load, *plan_.workload,
                                                  Share{core_.index(), coordinator_.slots.size()}));
        }
        wake();
        core_.driver().run();
        if (plan_.origin) core_.stop_listening(*plan_.origin);
    }

  private:
    // Counters that only grow.
    struct Readings {
        Instant time;
        Duration busy{};
        std::uint64_t origin_requests = 0;
        std::uint64_t frames_in = 0;
        std::uint64_t frames_out = 0;
    };

    bool has_port() const { return !plan_.settings.ports.empty(); }

    Readings read() {
        Readings now{loop().now(), core_.driver().busy_time(), origin_.requests()};
        if (!has_port()) return now;
        metrics::Report report;
        core_.report(report);
        now.frames_in = report.value("port.frames_in");
        now.frames_out = report.value("port.frames_out");
        return now;
    }

    void run() override {
        const Phase next = coordinator_.phase;
        if (next != phase_) enter(next);
        slot_.requests =
            generator_ ? earlier_.requests + generator_->statistics().requests : origin_.requests();
        if (generator_) {
            slot_.errors = earlier_.errors() + generator_->statistics().errors();
            slot_.exhausted = generator_->is_exhausted();
        }
        slot_.prepared = !generator_ || generator_->is_prepared();
        if (phase_ == Phase::over && coordinator_.may_leave()) core_.driver().stop();
        wake_at(loop().now() + beat);
    }

    void enter(Phase next) {
        if (generator_ && phase_ == Phase::preparing) generator_->start();
        // A run that was interrupted early measures nothing.
        if (phase_ < Phase::measuring && next >= Phase::measuring) {
            if (generator_) earlier_ = generator_->take_tally();
            began_ = read();
        }
        phase_ = next;
        if (phase_ != Phase::over) return;
        sum_up(read(), slot_.result);
        slot_.summed_up = true;
    }

    void sum_up(const Readings& ended, Statistics& statistics) {
        if (generator_) {
            statistics = generator_->take_tally();
            statistics.add({.faults = earlier_.faults});
            statistics.faults[static_cast<std::size_t>(Fault::closed)] += generator_->idle_connections_lost();
        }
        statistics.elapsed = std::max<Duration>(ended.time - began_.time, 1ns);
        statistics.busy_share = std::chrono::duration<double>(ended.busy - began_.busy) / statistics.elapsed;
        if (plan_.origin) statistics.origin_requests = ended.origin_requests - began_.origin_requests;
        if (has_port()) {
            statistics.frames_in = ended.frames_in - began_.frames_in;
            statistics.frames_out = ended.frames_out - began_.frames_out;
        }
    }

    const Plan& plan_;
    Coordinator& coordinator_;
    port::Core& core_;
    CoreStatus& slot_;
    Origin origin_;
    std::optional<Generator> generator_;
    Phase phase_ = Phase::preparing;
    Statistics earlier_;
    Readings began_;
};

}  // namespace

Statistics carry_out(const Plan& plan) {
    Transport transport(plan.settings);
    if (plan.workload && plan.load.connections < transport.core_count())
        throw Error("--connections must be at least the number of cores");
    Coordinator coordinator(transport.core_count());
    transport.launch([&](port::Core& core) {
        try {
            CoreRun(plan, coordinator, core).play();
        } catch (...) {
            coordinator.has_failed = true;
            coordinator.phase = Phase::over;
            throw;
        }
    });
    coordinator.conduct(plan);
    transport.join();

    Statistics total;
    for (const CoreStatus& slot : coordinator.slots) total.add(slot.result);
    return total;
}

}  // namespace portico::load

// A ban removes or alters the values that were stored before it, without finding them first. It is a record
// in each device's log. Reads apply it, and a sweep applies it to the rest, after which it can be lifted. The
// store keeps a ban's text and its place in the log. What the text means is the judge's business.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "portico/io/chain.hpp"
#include "portico/io/task.hpp"

namespace portico::storage {

// Later bans have higher ones.
enum class BanId : std::uint64_t {};

inline constexpr std::size_t max_ban_size = 32000;

struct Verdict {
    enum class Action : std::uint8_t { keep, remove, replace_meta, read_meta };

    Action action = Action::keep;
    BanId ban{};
    // For replace_meta.
    io::Chain meta;
};

class BanJudge {
  public:
    virtual ~BanJudge() = default;

    // By the bans from `first` on. Without the meta part it may say read_meta. Any thread may call it.
    virtual Verdict judge(std::string_view key, const io::Chain* meta, BanId first) const = 0;
    // A verdict has changed the store.
    virtual void enforced(BanId ban) = 0;
};

struct SweepOrder {
    // It covers what was stored before this ban.
    BanId last{};
    // Otherwise it leaves alone what keys do not decide.
    bool reads_meta = false;
    // While this is false, the sweep takes a fiftieth of the time.
    std::function<bool()> is_urgent;
};

// One device's bans.
class BanLog {
  public:
    using Visitor = std::function<void(BanId id, std::string_view text)>;

    virtual ~BanLog() = default;

    // Before the store is used. It visits the bans that the device had when it was opened. The judge must
    // stay until another is set, which may be null.
    virtual void set_judge(BanJudge* judge, const Visitor& visit) = 0;
    // Covers every value whose put began earlier. Ids must rise from call to call. It is durable after the
    // store's sync().
    virtual io::Task<> ban(BanId id, std::string text) = 0;
    virtual io::Task<> sweep(SweepOrder order) = 0;
    // Only when every device has been swept for it.
    virtual io::Task<> lift(BanId id) = 0;
};

}  // namespace portico::storage

// A node's hints, and the log of their changes from which each accelerator's Feed reads.
//
// An accelerator that sets a hint when it pushes need not be told of it, unless a clear was on its way and
// may have erased the hint afterwards. So a push carries a label: the last change that the accelerator had
// applied before it set the hint. If nothing has been cleared in that place since, the hint stands.
#pragma once

#include <memory>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/hints/holdings.hpp"

namespace portico::hints {

// One feed's reader. A new feed needs a new one.
enum class Subscriber : std::uint64_t { none = 0 };

// Who has set the hint already.
struct Origin {
    Subscriber subscriber = Subscriber::none;
    Label label = 0;
};

// Belongs to one thread.
class Publisher : Pinned {
  public:
    // A Feed that falls more than `log_capacity` changes behind starts afresh. The hints may grow to
    // multiples of the shape, and are folded to it for subscribers that take no other.
    explicit Publisher(const Shape& shape, std::size_t log_capacity = 65536);

    // Each remove() pairs with an earlier add(). A newer version of an object needs neither.
    void add(KeyHash key, Origin origin = {}) noexcept;
    void remove(KeyHash key) noexcept;
    // A push has failed, and its sender may have set the hint.
    void retract(KeyHash key) noexcept;

    const Holdings& holdings() const noexcept { return holdings_; }
    const Shape& base_shape() const noexcept { return base_shape_; }
    Label sequence() const noexcept { return sequence_; }

    // Whether so much is saturated, and so much has been removed since, that counting again would help.
    bool needs_rebuild(std::size_t threshold) const noexcept;
    // Between these two, recount() every key that is held, including any whose value is replaced meanwhile.
    // Changes go on as usual. A key that is counted twice, or goes during the count, leaves only a false hit
    // behind.
    void begin_rebuild(const Shape& shape) { rebuilt_ = std::make_unique<Holdings>(shape); }
    void finish_rebuild();
    // The same at once, with keys that the caller has counted.
    void replace(Holdings holdings) noexcept;
    // Does nothing at other times.
    void recount(KeyHash key) noexcept;

  private:
    friend class Feed;

    struct Change {
        // None in a change that only takes a number.
        std::optional<Update> update;
        // Set only if the label shows that its hint stands.
        Origin origin;
    };

    void log(const Change& change) noexcept { log_[sequence_++ % log_.size()] = change; }
    void log_clear(const std::optional<Update>& update) noexcept;
    Label& last_clear_near(KeyHash key) noexcept;

    Shape base_shape_;
    Holdings holdings_;
    std::unique_ptr<Holdings> rebuilt_;
    std::uint64_t rebuilds_ = 0;
    // A ring: change n is at n % size.
    std::vector<Change> log_;
    Label sequence_ = 0;
    // By word of the base shape: the label that includes its latest clear. Words that share a place only
    // cause a needless update.
    std::vector<Label> last_clears_ = std::vector<Label>(65536);
};

}  // namespace portico::hints

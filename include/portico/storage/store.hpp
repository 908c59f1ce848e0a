// A cache of keys and bytes on disk. It may drop any value at any time, but never gives a wrong one, nor one
// that was replaced or removed.
//
// A store is used from the fibers of one thread. Operations on one key take effect in the order in which they
// were started (a Task starts when it is awaited). The key must stay valid until the task ends. A task may be
// destroyed at any time, and has then had all of its effect or none; all must end before the store does.
// A put or an update keeps no borrowed bytes once it has ended.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "portico/config/settings.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/loop.hpp"
#include "portico/io/ring.hpp"
#include "portico/io/task.hpp"
#include "portico/metrics/report.hpp"
#include "portico/storage/bans.hpp"

namespace portico::storage {

inline constexpr std::size_t max_key_size = 32 * config::kib;
inline constexpr std::size_t max_meta_size = 128 * config::kib;
inline constexpr std::size_t max_body_size = 4 * config::mib + 256 * config::kib;
inline constexpr std::uint64_t min_store_size = 16 * config::mib;
inline constexpr std::uint64_t max_store_size = 16384 * config::gib;

// In two parts, so that the first can change without the second being written again.
struct Value {
    io::Chain meta;
    io::Chain body;
};

// Any number shared by values that tend to be read together, such as a hash of their origin. They are written
// side by side.
enum class LocalityGroup : std::uint32_t { none = 0 };

// Whatever the result, the key's earlier value is gone.
enum class PutResult : std::uint8_t { stored, too_large, io_error };

// Told of every key: calls to added() and removed() alternate for each, and replacing a value causes neither.
// They come from inside the store, and must not call it. Closing the store causes none.
class Listener {
  public:
    virtual ~Listener() = default;
    // New. A store that opens tells its history, so some keys go again at once.
    virtual void added(std::string_view key) = 0;
    virtual void replaced(std::string_view /*key*/) {}
    // Evicted, removed or found corrupt.
    virtual void removed(std::string_view key) = 0;
    // A device has failed. Its keys are gone without a call to removed(), and may be added again.
    virtual void lost_unnamed_keys() {}
};

class RegisteredBuffers;

// What belongs to a thread that reads another's store.
struct ReadingThread {
    io::Loop& loop;
    io::Ring& ring;
    // Null at first. The devices leave here what they share on this thread.
    std::shared_ptr<RegisteredBuffers> buffers;
};

// Reads a store from a thread other than its own, with a ring and a memory cache of its own. It sees every
// change that has ended. Whatever is unusual, it leaves to the store's thread.
class StoreReader {
  public:
    struct Result {
        std::optional<Value> value;
        // If false, only Store::get() can tell.
        bool is_certain = true;
    };

    virtual ~StoreReader() = default;

    virtual io::Task<Result> get(std::string_view key) = 0;
    // As in Store.
    virtual bool may_contain(std::string_view key) const = 0;
    // Takes on the memory cache and read-ahead.
    virtual void reconfigure(const config::Store& settings) = 0;
    // What it gives adds to the store's report.
    virtual void report(metrics::Report& report) const = 0;
};

class Store {
  public:
    using KeyPredicate = std::function<bool(std::string_view key)>;

    // Blocks until everything is durable.
    virtual ~Store() = default;

    // Checks the whole key and the checksums.
    virtual io::Task<std::optional<Value>> get(std::string_view key) = 0;
    // From memory alone. False means absent; true is rarely wrong.
    virtual bool may_contain(std::string_view key) const = 0;

    // Waits for room in the write buffers. The value is readable at once and durable within a second.
    virtual io::Task<PutResult> put(std::string_view key, Value value,
                                    LocalityGroup group = LocalityGroup::none) = 0;
    // False if the key is absent afterwards: it was before, or `meta` cannot be stored.
    virtual io::Task<bool> update_meta(std::string_view key, io::Chain meta) = 0;
    // Whether the key was present. Like a put, it is durable within a second or after sync().
    virtual io::Task<bool> remove(std::string_view key) = 0;
    // Ends when a crash cannot bring any of the key's values back. False if the device failed.
    virtual io::Task<bool> remove_durably(std::string_view key) = 0;
    // The second half of that: it removes nothing, so it leaves a later put alone.
    virtual io::Task<bool> finalise_removal(std::string_view /*key*/) { return sync(); }
    // Covers every value stored before the call, reads no bodies, syncs, and returns how many it removed.
    virtual io::Task<std::uint64_t> remove_if(KeyPredicate matches) = 0;
    // Makes durable every operation that has ended. False if the device failed.
    virtual io::Task<bool> sync() = 0;

    // One for each device that is in use. Keys that begin with a space are kept for bans, and cannot be put.
    virtual std::vector<BanLog*> ban_logs() { return {}; }

    // Call it from that thread, while the store's own stands still. The reader must end before the store
    // does. Null if the store is of a kind that has none. Throws Error.
    virtual std::unique_ptr<StoreReader> make_reader(ReadingThread& /*thread*/) { return nullptr; }

    // Takes on the watermarks, the memory cache, read-ahead and the admission threshold.
    virtual void reconfigure(const config::Store& /*settings*/, std::uint64_t /*admission_threshold*/) {}

    // Tells this store from every other, for as long as it exists. Not 0.
    virtual std::uint64_t identity() const = 0;
    // Bytes of keys, values and their framing that fit.
    virtual std::uint64_t capacity() const = 0;
    virtual void report(metrics::Report& report) const = 0;
};

// Opens, creates or resizes the log-structured store, and blocks until `listener` has heard of every key.
// Throws Error, leaving all devices as they were, if one is in use, of a newer format or not a store.
// A device that has failed is left out, provided that another holds the store.
// Bodies larger than `admission_threshold` are not kept, unless that is 0.
// The loop, the ring and the listener must outlive the store.
std::unique_ptr<Store> open_store(const config::Store& settings, io::Loop& loop, io::Ring& ring,
                                  Listener& listener, std::uint64_t admission_threshold = 0);

}  // namespace portico::storage

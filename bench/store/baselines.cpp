#include "baselines.hpp"

#include <fcntl.h>

#include <filesystem>
#include <list>
#include <map>
#include <unordered_map>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "storage/device.hpp"
#include "storage/format.hpp"

namespace portico::bench {
namespace {

using storage::Buffer;
using storage::Value;

FileDescriptor open_file(const std::string& path, int flags) {
    FileDescriptor file(::open(path.c_str(), flags | O_CLOEXEC, 0600));
    if (!file) throw Error("cannot open {}: {}", path, errno_text(errno));
    return file;
}

struct Place {
    // A file's number, or an offset.
    std::uint64_t where = 0;
    std::size_t room = 0;
};

// All that the layouts share.
class Baseline : public storage::Store {
  public:
    Baseline(std::uint64_t capacity, io::Ring& ring) : ring_(ring), capacity_(capacity) {}

    io::Task<std::optional<Value>> get(std::string_view key) override {
        const auto found = entries_.find(key);
        if (found == entries_.end() || !found->second->written) co_return std::nullopt;
        if (reuse_saves_it()) by_age_.splice(by_age_.end(), by_age_, found->second);
        const Place place = found->second->place;
        const std::size_t meta_size = found->second->meta_size;
        const std::size_t size = found->second->size;
        const Buffer buffer = Buffer::allocate(size);
        const Access file = access(place, O_RDONLY);
        const std::int64_t count =
            co_await ring_.read(file.descriptor, file.offset, buffer.space, buffer.owner);
        if (count < static_cast<std::int64_t>(size) || !may_contain(key)) co_return std::nullopt;
        Value value;
        value.meta.append({buffer.owner, buffer.bytes().substr(0, meta_size)});
        value.body.append({buffer.owner, buffer.bytes().substr(meta_size, size - meta_size)});
        co_return value;
    }

    io::Task<storage::PutResult> put(std::string_view key, Value value,
                                     storage::LocalityGroup /*group*/) override {
        erase(key);
        const std::size_t size = value.meta.size() + value.body.size();
        const Buffer buffer = Buffer::allocate(size);
        value.body.copy_to(buffer.space.subspan(value.meta.copy_to(buffer.space)));
        while (used_ + room_for(buffer.space.size()) > capacity_) erase(by_age_.front().key);
        const Place place = allocate(room_for(buffer.space.size()));
        used_ += place.room;
        by_age_.push_back({std::string(key), place, value.meta.size(), size});
        entries_.emplace(by_age_.back().key, std::prev(by_age_.end()));

        const Access file = access(place, O_WRONLY | O_CREAT);
        const std::int64_t count =
            co_await ring_.write(file.descriptor, file.offset, buffer.space, buffer.owner);
        if (const auto found = entries_.find(key); found != entries_.end())
            found->second->written = count > 0;
        co_return count > 0 ? storage::PutResult::stored : storage::PutResult::io_error;
    }

    io::Task<bool> update_meta(std::string_view key, io::Chain meta) override {
        std::optional<Value> value = co_await get(key);
        if (!value) co_return false;
        value->meta = std::move(meta);
        const storage::PutResult result = co_await put(key, std::move(*value), {});
        co_return result == storage::PutResult::stored;
    }

    io::Task<std::uint64_t> remove_if(KeyPredicate matches) override {
        const std::size_t before = entries_.size();
        for (auto entry = by_age_.begin(); entry != by_age_.end();) {
            const std::string& key = (entry++)->key;
            if (matches(key)) erase(key);
        }
        co_return before - entries_.size();
    }

    bool may_contain(std::string_view key) const override { return entries_.contains(key); }
    io::Task<bool> remove(std::string_view key) override { co_return erase(key); }
    io::Task<bool> remove_durably(std::string_view key) override {
        erase(key);
        return sync();
    }
    io::Task<bool> sync() override { co_return ::syncfs(folder_.get()) == 0; }
    std::uint64_t identity() const override { return 1; }
    std::uint64_t capacity() const override { return capacity_; }
    void report(metrics::Report& report) const override {
        report.gauge("store.objects", "Keys", entries_.size());
    }

    void work_in(const std::string& folder) { folder_ = open_file(folder, O_RDONLY | O_DIRECTORY); }

  protected:
    struct Access {
        int descriptor = -1;
        std::uint64_t offset = 0;
        // Set if it is open for this access alone.
        FileDescriptor owned;
    };

    virtual std::size_t room_for(std::size_t size) const {
        return storage::round_up(size, storage::block_size);
    }
    virtual bool reuse_saves_it() const { return true; }
    virtual Place allocate(std::size_t room) = 0;
    virtual void release(Place place) = 0;
    virtual Access access(Place place, int flags) = 0;

  private:
    struct Entry {
        std::string key;
        Place place;
        std::size_t meta_size = 0;
        std::size_t size = 0;
        bool written = false;
    };

    bool erase(std::string_view key) {
        const auto found = entries_.find(key);
        if (found == entries_.end()) return false;
        const auto entry = found->second;
        entries_.erase(found);
        release(entry->place);
        used_ -= entry->place.room;
        by_age_.erase(entry);
        return true;
    }

    io::Ring& ring_;
    std::uint64_t capacity_;
    std::uint64_t used_ = 0;
    FileDescriptor folder_;
    std::list<Entry> by_age_;
    std::unordered_map<std::string_view, std::list<Entry>::iterator> entries_;
};

class FilePerObject final : public Baseline {
  public:
    FilePerObject(std::string folder, std::uint64_t capacity, io::Ring& ring, int flags)
        : Baseline(capacity, ring), root_(std::move(folder)), flags_(flags) {
        for (unsigned leaf = 0; leaf < 16 * 256; ++leaf)
            std::filesystem::create_directories(
                fmt::format("{}/{:02X}/{:02X}", root_, leaf / 256, leaf % 256));
    }

  private:
    std::string path_of(Place place) const {
        return fmt::format("{}/{:02X}/{:02X}/{:08X}", root_, place.where / 65536 % 16,
                           place.where / 256 % 256, place.where);
    }
    Place allocate(std::size_t room) override { return {next_number_++, room}; }
    void release(Place place) override { ::unlink(path_of(place).c_str()); }
    Access access(Place place, int flags) override {
        FileDescriptor file = open_file(path_of(place), flags | flags_);
        return {file.get(), 0, std::move(file)};
    }

    std::string root_;
    int flags_;
    std::uint64_t next_number_ = 0;
};

FileDescriptor preallocated(const std::string& path, std::uint64_t size) {
    FileDescriptor file = open_file(path, O_RDWR | O_CREAT | O_DIRECT);
    if (::fallocate(file.get(), 0, 0, static_cast<off_t>(size)) != 0)
        throw Error("cannot allocate {}: {}", path, errno_text(errno));
    return file;
}

class Buddy final : public Baseline {
  public:
    Buddy(std::string folder, std::uint64_t capacity, io::Ring& ring)
        : Baseline(capacity, ring), root_(std::move(folder)) {}

  private:
    struct SizeClass {
        FileDescriptor file;
        std::uint64_t end = 0;
        std::vector<std::uint64_t> free;
    };

    std::size_t room_for(std::size_t size) const override { return std::bit_ceil(size); }
    Place allocate(std::size_t room) override {
        SizeClass& slots = classes_[room];
        if (!slots.file) slots.file = preallocated(fmt::format("{}/{}", root_, room), capacity());
        if (slots.free.empty()) return {std::exchange(slots.end, slots.end + room), room};
        const Place place{slots.free.back(), room};
        slots.free.pop_back();
        return place;
    }
    void release(Place place) override { classes_[place.room].free.push_back(place.where); }
    Access access(Place place, int /*flags*/) override {
        return {classes_[place.room].file.get(), place.where};
    }

    std::string root_;
    std::map<std::size_t, SizeClass> classes_;
};

// The oldest object is always the next to be overwritten, since the file has room for one more of any size.
class UnpackedStream final : public Baseline {
  public:
    UnpackedStream(const std::string& folder, std::uint64_t capacity, io::Ring& ring)
        : Baseline(capacity, ring),
          size_(capacity + 2 * storage::max_body_size),
          file_(preallocated(folder + "/stream", size_)) {}

  private:
    bool reuse_saves_it() const override { return false; }
    Place allocate(std::size_t room) override {
        if (head_ + room > size_) head_ = 0;
        return {std::exchange(head_, head_ + room), room};
    }
    void release(Place /*place*/) override {}
    Access access(Place place, int /*flags*/) override { return {file_.get(), place.where}; }

    std::uint64_t size_;
    FileDescriptor file_;
    std::uint64_t head_ = 0;
};

}  // namespace

std::unique_ptr<storage::Store> make_baseline(std::string_view name, const std::string& folder,
                                              std::uint64_t capacity, io::Ring& ring) {
    std::unique_ptr<Baseline> store;
    if (name == "files") store = std::make_unique<FilePerObject>(folder, capacity, ring, O_DIRECT);
    if (name == "cached-files") store = std::make_unique<FilePerObject>(folder, capacity, ring, 0);
    if (name == "buddy") store = std::make_unique<Buddy>(folder, capacity, ring);
    if (name == "stream") store = std::make_unique<UnpackedStream>(folder, capacity, ring);
    if (store) store->work_in(folder);
    return store;
}

}  // namespace portico::bench

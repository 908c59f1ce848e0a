// Recovery from a damaged disk: the store refuses it, or opens and gives only values that were put.
#include "portico/base/error.hpp"
#include "target.hpp"
#include "tests/unit/storage/harness.hpp"

namespace portico::fuzz {
namespace {

class DamagedStore {
  public:
    DamagedStore() {
        for (std::size_t version = 0; version < versions; ++version) {
            for (std::size_t key = version; key < keys; key += version + 1)
                fake_.put(storage::key_of(key), value_of(key, version));
            fake_.run(fake_.store->remove(storage::key_of(version * 7)));
            fake_.run(fake_.store->sync());
        }
        fake_.close();
        image_ = fake_.disk.contents;
        used_ = storage::round_up(image_.find_last_not_of('\0'), storage::block_size);
        fake_.disk.after_write = [this] {
            changed_.emplace_back(fake_.disk.unsynced.back().offset, fake_.disk.unsynced.back().bytes.size());
        };
    }

    void run(std::string_view input) {
        for (const auto& [offset, size] : std::exchange(changed_, {}))
            image_.copy(&fake_.disk.contents[offset], size, offset);
        fake_.disk.reads.clear();
        for (Script script(input); !script.is_over();) damage(script);
        try {
            fake_.open();
        } catch (const Error&) {
            return;
        }
        for (std::size_t key = 0; key < keys; ++key) check(key);
        const storage::Object fresh = storage::object(9999, 100);
        fake_.put("fresh", fresh);
        fake_.open();
        require(fake_.has("fresh", fresh), "the store works on");
        fake_.close();
        require(!::testing::Test::HasFailure(), "the store keeps to its disk, and tells of each key once");
    }

  private:
    static constexpr std::size_t keys = 40;
    static constexpr std::size_t versions = 3;

    // Some cross from one segment to the next.
    static storage::Object value_of(std::size_t key, std::size_t version) {
        return storage::object(key * versions + version, key == 5 ? 400'000 : key * 53);
    }

    std::size_t place(Script& script) const {
        const unsigned choice = script.next();
        const std::size_t offset = script.next<std::uint32_t>();
        if (choice % 4 == 0) return choice / 4 % 4 * storage::block_size + offset % 128;
        if (choice % 4 == 1)
            return fake_.geometry.slot_offset(choice / 4 % 2 * fake_.geometry.segment_size) + offset % 4096;
        return choice % 4 == 2 ? fake_.geometry.data_offset(offset % 8192) : offset % used_;
    }

    void damage(Script& script) {
        constexpr std::size_t sector = 512;
        std::string& disk = fake_.disk.contents;
        const unsigned kind = script.next();
        const std::size_t at = place(script);
        const std::size_t start = storage::round_down(at, sector);
        const std::size_t size = sector << kind / 4 % 6;
        changed_.emplace_back(start, size);
        if (kind % 4 == 0) {
            std::fill_n(&disk[start], size, '\0');
        } else if (kind % 4 == 1) {
            image_.copy(&disk[start], size, storage::round_down(place(script), sector));
        } else {
            disk[at] ^= script.next<char>();
        }
    }

    void check(std::size_t key) {
        const std::optional<storage::Value> value = fake_.run(fake_.store->get(storage::key_of(key)));
        bool was_put = !value;
        for (std::size_t version = 0; version < versions; ++version)
            was_put = was_put || value_of(key, version).is(*value);
        require(was_put, "a value is one that was put under its key");
    }

    storage::FakeStore fake_;
    std::string image_;
    std::size_t used_ = 0;
    std::vector<std::pair<std::size_t, std::size_t>> changed_;
};

void recover(std::string_view input) {
    static DamagedStore store;
    store.run(input);
}

std::vector<std::string> store_examples() {
    std::vector<std::string> scripts = random_scripts();
    scripts.resize(6);
    return scripts;
}

}  // namespace

const Target store_target{"store", recover, store_examples};

}  // namespace portico::fuzz

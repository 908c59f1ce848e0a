// Builds a store byte by byte from docs/store.md, with none of the store's code. Such files must open for
// ever: never change this test to suit the code.
#include <xxhash.h>

#include "harness.hpp"

namespace portico::storage {
namespace {

std::string little_endian(std::uint64_t value, std::size_t size) {
    std::string bytes;
    for (std::size_t i = 0; i < size; ++i) bytes += static_cast<char>(value >> (8 * i));
    return bytes;
}

std::string xxh3(const std::string& bytes, std::uint64_t seed) {
    return little_endian(XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed), 8);
}

struct Version1 {
    static constexpr std::uint64_t salt = 0x0123456789abcdef;
    static constexpr std::uint64_t segment = 1 << 20;
    static constexpr std::uint64_t slot = 1 << 16;
    static constexpr std::uint64_t segments = 15;
    // The third segment, in the second lap.
    static constexpr std::uint64_t tail = (segments + 2) * segment;

    void add(int kind, const std::string& key, const std::string& meta, const std::string& body) {
        const std::size_t offset = records.size();
        const std::string checked = (kind == 4 ? little_endian(0, 8) : xxh3(meta + body, 0)) +
                                    little_endian(kind, 2) + little_endian(key.size(), 2) +
                                    little_endian(meta.size(), 4) + little_endian(body.size(), 4) +
                                    little_endian(0, 4) + key;
        records += xxh3(checked, salt + tail + offset) + checked + meta + body;
        records.resize((records.size() + 31) / 32 * 32);
        if (kind == 4) return;
        entries += little_endian(offset, 4) + little_endian(records.size() - offset, 4) +
                   little_endian(kind, 2) + little_endian(key.size(), 2) + key;
    }

    std::string image(bool with_summary) const {
        const std::uint64_t head = tail + records.size();
        std::string block = std::string("Portico store\r\n\0", 16) + little_endian(1, 8) +
                            little_endian(7, 8) + little_endian(salt, 8) + little_endian(16 << 20, 8) +
                            little_endian(segments, 8) + little_endian(segment, 4) + little_endian(slot, 4) +
                            little_endian(tail, 8) + little_endian(head, 8);
        block.resize(4088);
        block += xxh3(block, 0);
        std::string section =
            little_endian(tail, 8) + little_endian(head, 8) + little_endian(32 + entries.size(), 8) + entries;
        section = xxh3(section, salt) + section;

        std::string file = block + block + block + block;
        file.resize(16384 + 2 * slot);
        if (with_summary) file += section;
        file.resize(16384 + segments * slot + 2 * segment);
        file += records;
        file.resize(16 << 20);
        return file;
    }

    std::string records;
    std::string entries;
};

TEST(Format, Version1Opens) {
    Version1 file;
    file.add(1, "kept", "old meta", "body");
    file.add(1, "removed", "meta", "body");
    file.add(2, "kept", "new meta", "");
    file.add(3, "removed", "", "");
    file.add(4, "", "", std::string(4096 - 32 - file.records.size(), '\0'));
    for (const bool with_summary : {true, false}) {
        FakeStore opened;
        opened.open(file.image(with_summary));
        EXPECT_EQ(opened.metric("read_bytes") < 40 * kib, with_summary);
        EXPECT_EQ(opened.keys, std::set<std::string>{"kept"});
        EXPECT_TRUE(opened.has("kept", {"new meta", "body"}));
    }
}

}  // namespace
}  // namespace portico::storage

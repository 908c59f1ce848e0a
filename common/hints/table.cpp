#include "portico/hints/table.hpp"

#include <sys/mman.h>

#include <cerrno>

#include "bucket.hpp"
#include "message.hpp"
#include "portico/base/error.hpp"

// ThreadSanitizer would take the vector loads for races.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
#define PORTICO_HINTS_AVX2
#include <immintrin.h>
#endif

#include "portico/base/prefetch.hpp"

namespace portico::hints {
namespace {

// Not writing what is there already keeps untouched pages unallocated, and lines in the cores' caches.
void store_word(std::uint64_t& word, std::uint64_t value) {
    if (load_word(word) != value) std::atomic_ref(word).store(value, std::memory_order_relaxed);
}

std::uint64_t test_bank(std::uint64_t* row, std::uint64_t mask) {
    std::uint64_t nodes = 0;
    for (unsigned i = 0; i < 8; ++i) nodes |= std::uint64_t{(load_word(row[i]) & mask) == mask} << i;
    return nodes;
}

#ifdef PORTICO_HINTS_AVX2
// A vector load need not be atomic as a whole: each bit read is an old or a new one, and either will do.
[[gnu::target("avx2")]] std::uint64_t test_bank_avx2(const std::uint64_t* row, std::uint64_t mask) {
    const __m256i wanted = _mm256_set1_epi64x(static_cast<long long>(mask));
    std::uint64_t nodes = 0;
    for (unsigned i = 0; i < 8; i += 4) {
        const __m256i words = _mm256_load_si256(reinterpret_cast<const __m256i*>(row + i));
        const __m256i hits = _mm256_cmpeq_epi64(_mm256_and_si256(words, wanted), wanted);
        nodes |= static_cast<std::uint64_t>(_mm256_movemask_pd(_mm256_castsi256_pd(hits))) << i;
    }
    return nodes;
}

bool has_avx2() {
    return __builtin_cpu_supports("avx2");
}
#else
constexpr auto test_bank_avx2 = test_bank;

bool has_avx2() {
    return false;
}
#endif

}  // namespace

std::string_view describe(Refusal refusal) noexcept {
    switch (refusal) {
        case Refusal::none:
            return "accepted";
        case Refusal::malformed:
            return "the hint message is malformed";
        case Refusal::unknown_version:
            return "the hint message is in an unknown version of the format";
        case Refusal::wrong_shape:
            return "its hints.scheme, hints.size or hints.bits_per_key differs from the accelerator's";
        case Refusal::out_of_sequence:
            return "a hint message was lost or repeated";
    }
    return {};
}

Table::Table(const Shape& shape, Instructions instructions)
    : shape_(shape), use_avx2_(instructions == Instructions::best && has_avx2()) {
    void* memory = ::mmap(nullptr, mapped_size(), PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        throw Error("cannot reserve {} bytes for hints: {}; lower hints.size", mapped_size(),
                    errno_text(errno));
    // Look-ups are random, so with small pages most would miss the TLB too. A refusal costs only that.
    ::madvise(memory, mapped_size(), MADV_HUGEPAGE);
    words_ = static_cast<std::uint64_t*>(memory);
}

Table::~Table() {
    ::munmap(words_, mapped_size());
}

void Table::prefetch(KeyHash key, NodeSet among) const noexcept {
    if (shape_.scheme() != Scheme::bloom) return;
    for (NodeIndex first = 0; first < max_nodes && among.bits() >> first != 0; first += bank_size)
        portico::prefetch(word(first, shape_.word_of(key)));
}

NodeSet Table::lookup(KeyHash key, NodeSet among) const noexcept {
    if (shape_.scheme() == Scheme::directory) {
        NodeSet holders;
        for (; !among.empty(); among.erase(among.first())) {
            const Bucket bucket(word(among.first(), shape_.bucket_of(key)));
            if (bucket.lists(key) || bucket.overflowed()) holders.insert(among.first());
        }
        return holders;
    }
    const std::uint64_t mask = shape_.mask_of(key);
    std::uint64_t holders = 0;
    for (NodeIndex first = 0; first < max_nodes && among.bits() >> first != 0; first += bank_size) {
        std::uint64_t* const row = word(first, shape_.word_of(key));
        holders |= (use_avx2_ ? test_bank_avx2(row, mask) : test_bank(row, mask)) << first;
    }
    return NodeSet(holders) & among;
}

void Table::update(NodeIndex node, Update change) noexcept {
    if (shape_.scheme() == Scheme::directory) {
        Bucket bucket(word(node, shape_.bucket_of(change.key)));
        change.cleared == 0 ? bucket.add(change.key) : bucket.remove(change.key);
        return;
    }
    const std::atomic_ref bits(*word(node, shape_.word_of(change.key)));
    if (change.cleared == 0) {
        bits.fetch_or(shape_.mask_of(change.key), std::memory_order_relaxed);
        return;
    }
    std::uint64_t cleared = 0;
    for (unsigned number = 0; number < shape_.bits_per_key(); ++number)
        cleared |= std::uint64_t{change.cleared >> number & 1U} << shape_.bit_of(change.key, number);
    bits.fetch_and(~cleared, std::memory_order_relaxed);
}

Label Table::set(NodeIndex node, KeyHash key) noexcept {
    // Acquire: every clear that the label covers comes before the hint, so only a later one can erase it.
    const Label label = labels_[node].load(std::memory_order_acquire);
    update(node, {key});
    return label;
}

Refusal Table::apply(NodeIndex node, std::string_view message) {
    Message decoded;
    if (const Refusal refusal = decode(message, decoded); refusal != Refusal::none) return refusal;
    if (decoded.shape != ShapeCode::of(shape_)) return Refusal::wrong_shape;

    Progress& progress = progress_[node];
    const bool is_copy = decoded.kind == MessageKind::copy_piece;
    const bool follows =
        decoded.from == progress.sequence && progress.copied == (is_copy ? decoded.first : shape_.words());
    if (!follows && !(is_copy && decoded.first == 0)) return Refusal::out_of_sequence;

    if (!is_copy) {
        for (const Update& change : decoded.updates) update(node, change);
        progress.sequence = decoded.to;
        // Release: see set().
        labels_[node].store(decoded.to, std::memory_order_release);
        return Refusal::none;
    }
    // Each word goes straight to its new value, so a key that stays in a filter is never missed meanwhile.
    auto listed = decoded.words.begin();
    for (std::uint32_t index = decoded.first; index < decoded.end; ++index) {
        const bool is_listed = listed != decoded.words.end() && listed->index == index;
        store_word(*word(node, index), is_listed ? (listed++)->value : 0);
    }
    progress = {decoded.end, decoded.to};
    return Refusal::none;
}

double Table::fill(NodeIndex node) const noexcept {
    constexpr std::uint32_t sample_words = 4096;
    const std::uint32_t words = std::min(shape_.words(), sample_words);
    double filled = 0;
    for (std::uint32_t index = 0; index < words; ++index) {
        const std::uint64_t bits = load_word(*word(node, index));
        filled +=
            shape_.scheme() == Scheme::bloom ? std::popcount(bits) / 64.0 : static_cast<double>(bits != 0);
    }
    return filled / words;
}

void Table::clear(NodeIndex node) noexcept {
    // A node that is down is tried every second, and has nothing here after the first time.
    const std::uint32_t written = progress_[node].copied == 0 ? 0 : shape_.words();
    for (std::uint32_t index = 0; index < written; ++index) store_word(*word(node, index), 0);
    progress_[node] = {};
    labels_[node].store(0, std::memory_order_relaxed);
}

}  // namespace portico::hints

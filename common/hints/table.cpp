#include "portico/hints/table.hpp"

#include <sys/mman.h>

#include <atomic>
#include <bit>
#include <cerrno>

#include "message.hpp"
#include "placement.hpp"

// ThreadSanitizer would take the vector loads for races.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
#define PORTICO_HINTS_AVX2
#include <immintrin.h>
#endif

namespace portico::hints {
namespace {

constexpr unsigned words_per_vector = 4;
constexpr unsigned words_per_cache_line = 8;

// Every access is relaxed: a word stands for itself, and publishes no other memory.
std::uint64_t load_word(std::uint64_t& word) {
    return std::atomic_ref(word).load(std::memory_order_relaxed);
}

// Not writing what is there already keeps untouched pages unallocated, and lines in the cores' caches.
void store_word(std::uint64_t& word, std::uint64_t value) {
    if (load_word(word) != value) std::atomic_ref(word).store(value, std::memory_order_relaxed);
}

unsigned row_size_for(unsigned node_count) {
    if (node_count > max_nodes) throw Error("a cluster has at most {} nodes, not {}", max_nodes, node_count);
    if (node_count <= words_per_cache_line) return std::bit_ceil(node_count);
    return (node_count + words_per_cache_line - 1) / words_per_cache_line * words_per_cache_line;
}

std::uint64_t test_row(std::uint64_t* row, unsigned size, std::uint64_t mask) {
    std::uint64_t nodes = 0;
    for (unsigned i = 0; i < size; ++i) nodes |= std::uint64_t{(load_word(row[i]) & mask) == mask} << i;
    return nodes;
}

#ifdef PORTICO_HINTS_AVX2
// A vector load need not be atomic as a whole: each bit read is an old or a new one, and either will do.
[[gnu::target("avx2")]] std::uint64_t test_row_avx2(const std::uint64_t* row, unsigned size,
                                                    std::uint64_t mask) {
    const __m256i wanted = _mm256_set1_epi64x(static_cast<long long>(mask));
    std::uint64_t nodes = 0;
    for (unsigned i = 0; i < size; i += words_per_vector) {
        const __m256i words = _mm256_load_si256(reinterpret_cast<const __m256i*>(row + i));
        const __m256i hits = _mm256_cmpeq_epi64(_mm256_and_si256(words, wanted), wanted);
        nodes |= static_cast<std::uint64_t>(_mm256_movemask_pd(_mm256_castsi256_pd(hits))) << i;
    }
    return nodes;
}
#endif

bool has_avx2() {
#ifdef PORTICO_HINTS_AVX2
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}

}  // namespace

std::string_view describe(Refusal refusal) noexcept {
    switch (refusal) {
        case Refusal::none:
            return "accepted";
        case Refusal::malformed:
            return "the hint message is malformed";
        case Refusal::unknown_version:
            return "the hint message is in an unknown version of the format";
        case Refusal::wrong_size:
            return "the node's hints.size differs from the accelerator's";
        case Refusal::out_of_sequence:
            return "a hint message was lost or repeated";
    }
    return {};
}

Table::Table(std::size_t size, unsigned node_count, Instructions instructions)
    : word_count_(words_in(size)),
      row_size_(row_size_for(node_count)),
      use_avx2_(instructions == Instructions::best && row_size_ >= words_per_vector && has_avx2()),
      progress_(node_count) {
    void* memory = ::mmap(nullptr, mapped_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
        throw Error("cannot allocate {} bytes for the hints of {} nodes: {}; lower hints.size", mapped_size(),
                    node_count, errno_text(errno));
    }
    // Look-ups are random, so with small pages most would miss the TLB too. A refusal costs only that.
    ::madvise(memory, mapped_size(), MADV_HUGEPAGE);
    words_ = static_cast<std::uint64_t*>(memory);
}

Table::~Table() {
    ::munmap(words_, mapped_size());
}

std::size_t Table::mapped_size() const noexcept {
    return std::size_t{word_count_} * row_size_ * sizeof *words_;
}

void Table::prefetch(KeyHash key) const noexcept {
    const std::uint64_t* words = row(word_of(key, word_count_));
    for (unsigned i = 0; i < row_size_; i += words_per_cache_line) __builtin_prefetch(words + i);
}

NodeSet Table::lookup(KeyHash key) const noexcept {
    std::uint64_t* words = row(word_of(key, word_count_));
#ifdef PORTICO_HINTS_AVX2
    if (use_avx2_) return NodeSet(test_row_avx2(words, row_size_, mask_of(key)));
#endif
    return NodeSet(test_row(words, row_size_, mask_of(key)));
}

void Table::set(NodeIndex node, KeyHash key) noexcept {
    std::atomic_ref(row(word_of(key, word_count_))[node]).fetch_or(mask_of(key), std::memory_order_relaxed);
}

Refusal Table::apply(NodeIndex node, std::string_view message) {
    Message decoded;
    if (const Refusal refusal = decode(message, decoded); refusal != Refusal::none) return refusal;
    const MessageHeader& header = decoded.header;
    if (header.word_count != word_count_) return Refusal::wrong_size;

    Progress& progress = progress_[node];
    const bool is_copy = header.kind == MessageKind::copy_piece;
    const bool begins_copy = is_copy && header.first == 0;
    const bool follows =
        header.from == progress.sequence && progress.copied == (is_copy ? header.first : word_count_);
    if (!begins_copy && !follows) return Refusal::out_of_sequence;

    if (is_copy) {
        // Each word goes straight to its new value, so a key that stays is never missed meanwhile.
        auto listed = decoded.words.begin();
        for (std::uint32_t index = header.first; index < header.end; ++index) {
            const bool is_listed = listed != decoded.words.end() && listed->index == index;
            store_word(row(index)[node], is_listed ? (listed++)->value : 0);
        }
    } else {
        for (const Word& word : decoded.words) store_word(row(word.index)[node], word.value);
    }
    progress = {header.end, header.to};
    return Refusal::none;
}

void Table::clear(NodeIndex node) noexcept {
    for (std::uint32_t index = 0; index < word_count_; ++index) store_word(row(index)[node], 0);
    progress_[node] = {};
}

double Table::fill(NodeIndex node) const noexcept {
    std::uint64_t bits = 0;
    for (std::uint32_t index = 0; index < word_count_; ++index)
        bits += std::popcount(load_word(row(index)[node]));
    return static_cast<double>(bits) / (64.0 * word_count_);
}

}  // namespace portico::hints

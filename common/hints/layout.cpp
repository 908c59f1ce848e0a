#include "layout.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

#include "bucket.hpp"
#include "portico/base/error.hpp"

// ThreadSanitizer would take the vector loads for races.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
#define PORTICO_HINTS_AVX2
#include <immintrin.h>
#endif

#include "portico/base/prefetch.hpp"

namespace portico::hints {
namespace {

std::uint64_t test_bank(std::uint64_t* row, std::uint64_t mask, unsigned width = Layout::bank_size) {
    std::uint64_t nodes = 0;
    for (unsigned i = 0; i < width; ++i) nodes |= std::uint64_t{(load_word(row[i]) & mask) == mask} << i;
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
std::uint64_t test_bank_avx2(std::uint64_t* row, std::uint64_t mask) {
    return test_bank(row, mask);
}

bool has_avx2() {
    return false;
}
#endif

}  // namespace

Layout::Layout(const Shape& shape, unsigned width, Table::Instructions instructions)
    : shape_(shape),
      width_(width),
      use_avx2_(width == bank_size && instructions == Table::Instructions::best && has_avx2()) {
    void* memory = ::mmap(nullptr, mapped_size(), PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        throw Error("cannot reserve {} bytes for hints: {}; lower hints.size", mapped_size(),
                    errno_text(errno));
    // Look-ups are random, so with small pages most would miss the TLB too. A refusal costs only that.
    ::madvise(memory, mapped_size(), MADV_HUGEPAGE);
    words_ = static_cast<std::uint64_t*>(memory);
}

Layout::~Layout() {
    ::munmap(words_, mapped_size());
}

void Layout::prefetch(KeyHash key, NodeSet among) const noexcept {
    if (shape_.scheme() != Scheme::bloom) return;
    for (NodeIndex first = 0; first < max_nodes && among.bits() >> first != 0; first += bank_size)
        portico::prefetch(row(first / bank_size, shape_.word_of(key)));
}

NodeSet Layout::lookup(KeyHash key, NodeSet among) const noexcept {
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
        std::uint64_t* const words = row(first / bank_size, shape_.word_of(key));
        holders |= (use_avx2_ ? test_bank_avx2(words, mask) : test_bank(words, mask, width_)) << first;
    }
    return NodeSet(holders) & among;
}

void Layout::update(NodeIndex node, Update change) noexcept {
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

NodeSet Layout::neighbours_of(NodeIndex node) const noexcept {
    if (shape_.scheme() == Scheme::directory) return NodeSet(std::uint64_t{1} << node);
    return NodeSet(((std::uint64_t{1} << width_) - 1) << node / bank_size * bank_size);
}

void Layout::release(NodeIndex node) noexcept {
    const NodeSet nodes = neighbours_of(node);
    const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
    // Only whole pages: the first and the last may be shared with others.
    const std::size_t begin = (nodes.first() * shape_.size() + page - 1) / page * page;
    const std::size_t end = (nodes.first() + nodes.size()) * shape_.size() / page * page;
    if (begin < end) ::madvise(words_ + begin / sizeof *words_, end - begin, MADV_DONTNEED);
}

}  // namespace portico::hints

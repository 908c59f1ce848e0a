#include "dataplane/port/capture.hpp"

#include <pcap/pcap.h>
#include <rte_mbuf.h>

#include <atomic>
#include <memory>
#include <span>

#include "portico/base/error.hpp"
#include "portico/base/time.hpp"

namespace portico::port {

class Capture::Recorder {
  public:
    Recorder(const std::string& filter, std::uint32_t frames, std::uint32_t snap_length)
        : snap_length_(snap_length), frames_left_(frames) {
        const std::unique_ptr<pcap_t, decltype(&::pcap_close)> compiler(
            ::pcap_open_dead(DLT_EN10MB, UINT16_MAX), ::pcap_close);
        if (::pcap_compile(compiler.get(), &filter_, filter.c_str(), 1, PCAP_NETMASK_UNKNOWN) != 0)
            throw Error("cannot use the filter: {}", ::pcap_geterr(compiler.get()));
        constexpr std::uint32_t magic_for_microseconds = 0xa1b2c3d4;
        const pcap_file_header header{
            magic_for_microseconds, PCAP_VERSION_MAJOR, PCAP_VERSION_MINOR, 0, 0, snap_length, DLT_EN10MB};
        std::memcpy(reserve(sizeof header), &header, sizeof header);
    }

    ~Recorder() { ::pcap_freecode(&filter_); }

    bool is_full() const noexcept { return frames_left_ <= 0; }
    std::string file() const { return {memory_->data(), used_}; }

    void record_all(std::span<rte_mbuf* const> frames) {
        for (const rte_mbuf* frame : frames) record(*frame);
    }

  private:
    struct FrameHeader {
        std::uint32_t seconds;
        std::uint32_t microseconds;
        std::uint32_t kept;
        std::uint32_t length;
    };

    // Null if the file is full.
    char* reserve(std::size_t size) {
        std::size_t at = used_;
        while (at + size <= max_size) {
            if (used_.compare_exchange_weak(at, at + size)) return memory_->data() + at;
        }
        frames_left_ = 0;
        return nullptr;
    }

    // The filter sees the first buffer, which has all the headers.
    void record(const rte_mbuf& frame) {
        const pcap_pkthdr lengths{{}, frame.data_len, frame.pkt_len};
        if (is_full() ||
            ::pcap_offline_filter(&filter_, &lengths, rte_pktmbuf_mtod(&frame, const u_char*)) == 0 ||
            frames_left_-- <= 0)
            return;
        const std::int64_t now = std::chrono::system_clock::now().time_since_epoch() / 1us;
        const FrameHeader header{static_cast<std::uint32_t>(now / 1'000'000),
                                 static_cast<std::uint32_t>(now % 1'000'000),
                                 std::min(frame.pkt_len, snap_length_), frame.pkt_len};
        char* const place = reserve(sizeof header + header.kept);
        if (place == nullptr) return;
        std::memcpy(place, &header, sizeof header);
        const void* const bytes = rte_pktmbuf_read(&frame, 0, header.kept, place + sizeof header);
        if (bytes != nullptr) std::memmove(place + sizeof header, bytes, header.kept);
    }

    bpf_program filter_{};
    std::uint32_t snap_length_;
    std::unique_ptr<std::array<char, max_size>> memory_ =
        std::make_unique_for_overwrite<std::array<char, max_size>>();
    std::atomic<std::size_t> used_{0};
    std::atomic<std::int64_t> frames_left_;
};

Capture::Capture(const std::string& filter, std::uint32_t frames, std::uint32_t snap_length)
    : recorder_(std::make_unique<Recorder>(filter, frames, snap_length)) {
    running_.store(recorder_.get(), std::memory_order_release);
}

Capture::~Capture() {
    stop();
}

void Capture::record(Recorder& recorder, std::span<rte_mbuf* const> frames) {
    recorder.record_all(frames);
}

bool Capture::is_full() const noexcept {
    return recorder_->is_full();
}

void Capture::stop() noexcept {
    running_ = nullptr;
}

std::string Capture::file() const {
    return recorder_->file();
}

}  // namespace portico::port

#include "tools/plan/record_costs.hpp"

#include "portico/http/head_parser.hpp"
#include "portico/proxy/record.hpp"
#include "storage/record.hpp"

namespace portico::plan {
namespace {

struct Overheads {
    std::uint64_t ram;
    std::uint64_t store;
};

Overheads measure_overheads() {
    io::Chain head(
        "HTTP/1.1 200 OK\r\nDate: Sun, 17 May 2015 10:05:03 GMT\r\nServer: nginx\r\n"
        "Content-Type: application/octet-stream\r\nCache-Control: max-age=86400\r\n"
        "Last-Modified: Sun, 17 May 2015 10:05:03 GMT\r\nETag: \"55586e4f-31907\"\r\n\r\n");
    proxy::ObjectInfo description;
    http::parse_own_head(head.gather(head.size()), description.head);
    const proxy::Record record(proxy::OwnedKey(), std::move(description), io::Chain());
    return {record.memory(), proxy::encode(record).meta.size()};
}

const Overheads& overheads() {
    static const Overheads measured = measure_overheads();
    return measured;
}

}  // namespace

std::uint64_t room_in_ram(std::uint32_t key_size, std::uint64_t body_size) {
    return overheads().ram + key_size + pool::rounded_size(sizeof(io::Block) + body_size);
}

std::uint64_t room_in_store(std::uint32_t key_size, std::uint64_t body_size) {
    return storage::record_size(key_size, overheads().store + body_size);
}

}  // namespace portico::plan

#include "portico/cluster/protocol.hpp"

namespace portico::cluster {
namespace {

http::HeadWriter request_about(std::string_view key, std::string_view method, std::string_view path) {
    http::HeadWriter head = begin_request(method, path);
    head.field(field::key, key);
    return head;
}

}  // namespace

http::HeadWriter begin_request(std::string_view method, std::string_view path) {
    http::HeadWriter head;
    head.text(method, " ", path, " HTTP/1.1\r\nHost: node\r\n");
    return head;
}

io::Chain load_request(std::string_view key) {
    return request_about(key, "GET", path::record).finish();
}

io::Chain presence_request(std::string_view key) {
    return request_about(key, "GET", path::presence).finish();
}

io::Chain store_request(std::string_view key, proxy::Encoded record, std::optional<std::uint64_t> label) {
    http::HeadWriter head = request_about(key, "POST", path::record);
    if (label) head.field(field::label, *label);
    return with_record(head, std::move(record));
}

io::Chain refresh_request(std::string_view key, io::Chain meta) {
    http::HeadWriter head = request_about(key, "POST", path::meta);
    return http::with_body(head, std::move(meta));
}

io::Chain remove_request(std::string_view key, Durability durability) {
    http::HeadWriter head = request_about(key, "DELETE", path::record);
    if (durability == Durability::before_answer) head.field(field::durable, "1");
    return head.finish();
}

io::Chain purge_request(const proxy::Purge& purge) {
    http::HeadWriter head = begin_request("POST", path::purge);
    head.field(field::purge, name_of(purge.kind()));
    head.field(field::sweep, purge.awaits_sweep() ? "polled" : "background");
    if (purge.options().soft) head.field(field::soft, "1");
    return http::with_body(head, io::Chain(purge.text()));
}

io::Chain sweep_request(std::uint64_t ban) {
    http::HeadWriter head = begin_request("GET", path::sweep);
    head.field(field::ban, ban);
    return head.finish();
}

io::Chain with_record(http::HeadWriter& head, proxy::Encoded record) {
    head.field(field::meta_length, record.meta.size());
    record.meta.append(std::move(record.body));
    return http::with_body(head, std::move(record.meta));
}

}  // namespace portico::cluster

// What accelerators and nodes say to each other: pipelined HTTP/1.1. docs/protocol.md is the specification.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/config/settings.hpp"
#include "portico/http/whole_message.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/record.hpp"

namespace portico::cluster {

inline constexpr unsigned protocol_version = 1;
inline constexpr std::size_t max_message_body = 5 * config::mib;

using Request = http::Whole<http::Request>;
using Response = http::Whole<http::Response>;

namespace path {
inline constexpr std::string_view hello = "/hello";
inline constexpr std::string_view login = "/login";
inline constexpr std::string_view record = "/record";
inline constexpr std::string_view meta = "/meta";
inline constexpr std::string_view presence = "/presence";
inline constexpr std::string_view handoff = "/handoff";
inline constexpr std::string_view purge = "/purge";
inline constexpr std::string_view sweep = "/sweep";
inline constexpr std::string_view sync = "/sync";
inline constexpr std::string_view feed = "/feed";
inline constexpr std::string_view drain = "/drain";
inline constexpr std::string_view client = "/client";
}  // namespace path

namespace field {
inline constexpr std::string_view protocol = "Portico-Protocol";
inline constexpr std::string_view nonce = "Portico-Nonce";
inline constexpr std::string_view proof = "Portico-Proof";
inline constexpr std::string_view accelerator = "Portico-Accelerator";
inline constexpr std::string_view session = "Portico-Session";
inline constexpr std::string_view capacity = "Portico-Capacity";
inline constexpr std::string_view key = "Portico-Key";
inline constexpr std::string_view meta_length = "Portico-Meta-Length";
inline constexpr std::string_view purge = "Portico-Purge";
inline constexpr std::string_view soft = "Portico-Soft";
inline constexpr std::string_view sweep = "Portico-Sweep";
inline constexpr std::string_view ban = "Portico-Ban";
inline constexpr std::string_view bans = "Portico-Bans";
inline constexpr std::string_view count = "Portico-Count";
inline constexpr std::string_view period = "Portico-Period";
inline constexpr std::string_view store = "Portico-Store";
inline constexpr std::string_view hint_sizes = "Portico-Hint-Sizes";
inline constexpr std::string_view label = "Portico-Label";
inline constexpr std::string_view durable = "Portico-Durable";
inline constexpr std::string_view log_id = "Portico-Board";
inline constexpr std::string_view next_notice = "Portico-Next-Notice";
inline constexpr std::string_view uptime = "Portico-Uptime";
inline constexpr std::string_view client = "Portico-Client";
}  // namespace field

http::HeadWriter begin_request(std::string_view method, std::string_view path);

io::Chain load_request(std::string_view key);
io::Chain presence_request(std::string_view key);
// With a label if the sender has set the hint.
io::Chain store_request(std::string_view key, proxy::Encoded record,
                        std::optional<std::uint64_t> label = std::nullopt);
io::Chain refresh_request(std::string_view key, io::Chain meta);
// A durable removal is answered only once a crash cannot undo it.
enum class Durability : std::uint8_t { soon, before_answer };
io::Chain remove_request(std::string_view key, Durability durability);
io::Chain purge_request(const proxy::Purge& purge);
io::Chain sweep_request(std::uint64_t ban);

inline bool succeeded(const std::optional<Response>& response) {
    return response && response->head.status == 200;
}

// Completes a message that carries a record.
io::Chain with_record(http::HeadWriter& head, proxy::Encoded record);

template <typename HeadType>
std::optional<proxy::Encoded> take_record(http::Whole<HeadType>& message) {
    const auto meta_length = message.number(field::meta_length);
    if (!meta_length || *meta_length > message.body.size()) return std::nullopt;
    io::Chain meta = message.body.take(*meta_length);
    return proxy::Encoded{std::move(meta), std::move(message.body)};
}

}  // namespace portico::cluster

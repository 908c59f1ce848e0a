// The readers of access logs, from a file as a user would give it.
#include <sys/mman.h>
#include <unistd.h>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "target.hpp"
#include "tools/logs/access_log.hpp"
#include "tools/logs/line_reader.hpp"

namespace portico::fuzz {
namespace {

void read_log_line(std::string_view line) {
    const std::vector<char> exact(line.begin(), line.end());
    const std::optional<logs::Entry> entry = logs::parse_line({exact.data(), exact.size()});
    if (!entry) return;
    require(entry->status <= 999 && !entry->target.empty(), "an entry has a status and a target");
    // Copying touches every byte.
    require(fmt::format("{}{}{}{}", entry->method, entry->target, entry->host, entry->range).size() <=
                line.size(),
            "its texts come from the line");
}

void read_log(std::string_view input) {
    const FileDescriptor file(::memfd_create("log", MFD_CLOEXEC));
    require(::write(file.get(), input.data(), input.size()) == std::ssize(input), "the log can be written");
    try {
        logs::LineReader reader(fmt::format("/proc/self/fd/{}", file.get()));
        // A compressed file may hold any number.
        for (int count = 0; count < 100; ++count) {
            const std::optional<std::string_view> line = reader.next();
            if (!line) break;
            read_log_line(*line);
        }
    } catch (const Error&) {
    }
}

std::vector<std::string> log_examples() {
    const std::string common = R"([14/Nov/2023:22:13:20 +0100] "GET /a\"b HTTP/1.1" 206 10 "-" "agent")";
    const std::string byte_order_mark = "\xef\xbb\xbf";
    const std::string json = R"({"time":"2023-11-14T22:13:20.000Z","method":"GET","url":"http://a/\u00e9",)";
    const std::string gzip("\x1f\x8b\x08\0\0\0\0\0\0\3\1\2\0\xfd\xff\x61\n\x07\xa1\xea\xdd\2\0\0\0", 25);
    return {"1700000000.123  3 10.0.0.1 TCP_MISS_ABORTED/200 1000 GET http://a/b? - DIRECT/a text/html\r\n",
            byte_order_mark + "10.0.0.1 - - " + common + '\n',
            "[game] 10.0.0.1 / - - - " + common + R"( "MISS" "a" "bytes=0-9")",
            json + R"("status":200,"bytes":1,"outcome":"hit_ram","complete":true})", gzip};
}

}  // namespace

const Target logs_target{"logs", read_log, log_examples};

}  // namespace portico::fuzz

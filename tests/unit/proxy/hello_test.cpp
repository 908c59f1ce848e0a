#include "portico/tls/hello.hpp"

#include <gtest/gtest.h>

namespace portico::tls {
namespace {

using namespace std::string_literals;

std::string sized(std::size_t length_size, const std::string& bytes) {
    std::string length;
    for (std::size_t i = length_size; i-- > 0;) length += static_cast<char>(bytes.size() >> 8 * i);
    return length + bytes;
}

std::string naming(const std::string& name) {
    return "\0\0"s + sized(2, sized(2, "\0"s + sized(2, name)));
}

std::string hello_with(const std::string& extensions) {
    const std::string body =
        std::string(34, 'r') + sized(1, "id") + sized(2, "\x13\x01") + sized(1, "\0"s) + sized(2, extensions);
    return "\x16\x03\x01" + sized(2, "\x01" + sized(3, body));
}

TEST(Hello, IsIncompleteUntilItsLastByte) {
    const std::string bytes = hello_with("\0\x17\0\0"s + naming("a.example"));
    for (std::size_t size = 0; size < bytes.size(); ++size)
        EXPECT_EQ(read_hello(bytes.substr(0, size)).status, Hello::Status::incomplete) << size;
    EXPECT_EQ(read_hello(bytes + "\x17 early data").name, "a.example");
    EXPECT_EQ(read_hello(hello_with("")).status, Hello::Status::nameless);
}

TEST(Hello, NothingDoubtfulGivesAName) {
    for (const std::string& bytes :
         {hello_with(naming("a") + naming("b")), hello_with(naming("a:1 HTTP/1.1\r\n")),
          hello_with(naming("")), hello_with(naming("a\0b"s)), hello_with(naming("a") + "\0"s),
          hello_with(naming("abc").substr(0, 10)), "GET / HTTP/1.1\r\n"s, "\x16\x03\x01\0\0"s,
          "\x16\x03\x01\xff\xff\x01" + std::string(max_hello_size, 'x')}) {
        EXPECT_EQ(read_hello(bytes).status, Hello::Status::malformed) << bytes.substr(0, 80);
    }
}

}  // namespace
}  // namespace portico::tls

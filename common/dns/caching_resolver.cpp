#include "portico/dns/caching_resolver.hpp"

#include "answer_cache.hpp"

namespace portico::dns {
namespace {

// The service keeps the time-out. This much later, it or its reply must have been lost.
constexpr Duration reply_allowance = 1s;

}  // namespace

struct CachingResolver::Lookup {
    void complete(const Answer& result) {
        answer = result;
        completed.notify();
    }

    std::string name;
    Instant deadline;
    std::optional<Answer> answer;
    io::Signal completed;
};

CachingResolver::CachingResolver(io::Loop& loop, Service& service, const config::Dns& settings)
    : loop_(loop),
      service_(service.handle()),
      timeout_(settings.timeout),
      replies_(std::make_shared<io::Mailbox>()),
      cache_(std::make_unique<AnswerCache>(settings.cache_entries)),
      deadlines_(loop) {}

CachingResolver::~CachingResolver() {
    for (const auto& [name, lookup] : lookups_) lookup->complete({{}, Failure::server_failure});
}

io::Task<Answer> CachingResolver::resolve(std::string_view name) {
    if (const Answer* known = cache_->find(name, loop_.now())) co_return *known;
    Answer answer;
    if (const auto address = io::IpAddress::parse(name)) {
        answer.addresses.push_back(*address);
        co_return answer;
    }
    const std::shared_ptr<Lookup> lookup = join_lookup(name);
    if (!lookup) {
        answer.failure = Failure::overloaded;
        co_return answer;
    }
    // The resolver may be gone after any wait.
    while (!lookup->answer) co_await lookup->completed.wait();
    co_return *lookup->answer;
}

std::shared_ptr<CachingResolver::Lookup> CachingResolver::join_lookup(std::string_view name) {
    const std::string key(name);
    if (const auto found = lookups_.find(key); found != lookups_.end()) return found->second;
    if (lookups_.size() >= max_lookups) return nullptr;

    // Only poll() runs the posted job, so `this` is alive whenever it is used. If the mailbox is full, the
    // deadline ends the look-up.
    const auto reply = [this, key, replies = replies_](const Answer& answer, Duration ttl) {
        std::ignore = replies->post([this, key, answer, ttl] { finish(key, answer, ttl); });
    };
    if (!service_.ask(key, reply)) return nullptr;

    auto lookup = std::make_shared<Lookup>();
    lookup->name = key;
    lookup->deadline = loop_.now() + timeout_ + reply_allowance;
    lookups_.emplace(key, lookup);
    deadlines_.spawn(enforce_deadline(lookup));
    return lookup;
}

io::Task<> CachingResolver::enforce_deadline(std::shared_ptr<Lookup> lookup) {
    while (!lookup->answer && loop_.now() < lookup->deadline)
        co_await lookup->completed.wait(lookup->deadline);
    if (!lookup->answer) finish(lookup->name, {{}, Failure::timed_out}, Duration::zero());
}

void CachingResolver::finish(const std::string& name, const Answer& answer, Duration ttl) {
    const auto pending = lookups_.extract(name);
    if (!pending) return;
    if (ttl > Duration::zero()) cache_->store(name, answer, loop_.now() + ttl);
    pending.mapped()->complete(answer);
}

bool CachingResolver::poll() {
    return replies_->poll();
}

// With no reply due, the thread is spared the doorbell's system call and descriptor.
Duration CachingResolver::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    return lookups_.empty() ? Duration::max() : replies_->prepare_to_sleep(descriptors);
}

void CachingResolver::woke() {
    replies_->woke();
}

}  // namespace portico::dns

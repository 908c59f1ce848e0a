#include "portico/io/mailbox.hpp"

#include <sys/eventfd.h>

#include <boost/lockfree/queue.hpp>
#include <cerrno>

#include "portico/base/error.hpp"

namespace portico::io {

Doorbell::Doorbell() : event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!event_) throw Error("cannot create an eventfd: {}", errno_text(errno));
}

// Both sides exchange the flag, so one of the two comes first: either the ringer sees that the owner is
// going to sleep, or the owner acquires the ringer's work and sees it in its last look.
void Doorbell::ring() noexcept {
    if (sleeping_.exchange(false, std::memory_order_acq_rel)) ::eventfd_write(event_.get(), 1);
}

void Doorbell::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    // A ring that came after the last sleep had ended would cut this one short.
    eventfd_t ignored = 0;
    ::eventfd_read(event_.get(), &ignored);
    sleeping_.exchange(true, std::memory_order_acq_rel);
    descriptors.push_back({event_.get(), POLLIN, 0});
}

void Doorbell::woke() noexcept {
    sleeping_.exchange(false, std::memory_order_acq_rel);
}

struct Mailbox::Queue {
    boost::lockfree::queue<Job*, boost::lockfree::fixed_sized<true>> jobs{capacity};
};

Mailbox::Mailbox() : queue_(std::make_unique<Queue>()) {}

Mailbox::~Mailbox() {
    queue_->jobs.consume_all([](const Job* job) { delete job; });
}

bool Mailbox::post(Job job) {
    auto* queued = new Job(std::move(job));
    if (!queue_->jobs.bounded_push(queued)) {
        delete queued;
        return false;
    }
    doorbell_.ring();
    return true;
}

bool Mailbox::poll() {
    std::size_t done = 0;
    for (Job* job = nullptr; done < capacity && queue_->jobs.pop(job); ++done) {
        const std::unique_ptr<Job> owned(job);
        (*owned)();
    }
    return done > 0;
}

Duration Mailbox::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    doorbell_.prepare_to_sleep(descriptors);
    return queue_->jobs.empty() ? Duration::max() : Duration::zero();
}

}  // namespace portico::io

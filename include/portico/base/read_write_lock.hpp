// As std::shared_mutex, but readers that keep overlapping cannot shut the writer out. A thread must not take
// it twice.
#pragma once

#include <pthread.h>

#include <mutex>
#include <shared_mutex>

namespace portico {

class ReadWriteLock {
  public:
    ReadWriteLock() = default;
    ReadWriteLock(const ReadWriteLock&) = delete;
    ReadWriteLock& operator=(const ReadWriteLock&) = delete;
    ~ReadWriteLock() { ::pthread_rwlock_destroy(&lock_); }

    void lock() noexcept { ::pthread_rwlock_wrlock(&lock_); }
    void unlock() noexcept { ::pthread_rwlock_unlock(&lock_); }
    void lock_shared() noexcept { ::pthread_rwlock_rdlock(&lock_); }
    void unlock_shared() noexcept { unlock(); }

  private:
    pthread_rwlock_t lock_ = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
};

}  // namespace portico

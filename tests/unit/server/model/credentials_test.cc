#include "server/model/auth/credentials.h"

#include <gtest/gtest.h>

#include <atomic>

#include "server/errors.h"
#include "server/model/auth/secrets.h"

namespace ishap::model {
namespace {

// Gives secrets "1", "2" and so on, each for an hour, on a clock that the test moves.
class CredentialsTest : public testing::Test {
 protected:
  absl::Time Now() const { return absl::Now() + absl::Minutes(minutes_.load()); }

  std::string Name() {
    const auto secret = credentials_.Current(absl::ZeroDuration(), [] { return false; });
    return secret.ok() ? (*secret)->source : std::string(secret.status().message());
  }
  Credentials::Shared Take() {
    return *credentials_.Current({}, [] { return false; });
  }

  std::atomic<int> minutes_ = 0;
  std::atomic<int> asked_ = 0;
  std::atomic<bool> fails_ = false;
  std::atomic<bool> hangs_ = false;
  Credentials credentials_{[this](const GiveUp& give_up) -> absl::StatusOr<Secret> {
                             const int number = ++asked_;
                             while (hangs_ && !give_up()) absl::SleepFor(absl::Milliseconds(1));
                             if (fails_) return Error(reason::kModelUnavailable, "down");
                             return Secret{{}, Now() + absl::Hours(1), std::to_string(number)};
                           },
                           [this] { return Now(); }};
};

TEST_F(CredentialsTest, RenewsEarlyAndNobodyWaitsForIt) {
  EXPECT_EQ(asked_, 0);
  EXPECT_EQ(Name(), "1");
  minutes_ = 54;
  EXPECT_EQ(Name(), "1");
  EXPECT_EQ(asked_, 1);
  hangs_ = true;
  minutes_ = 56;
  for (int k = 0; k < 10; ++k) EXPECT_EQ(Name(), "1");
  hangs_ = false;
  minutes_ = 61;
  EXPECT_EQ(Name(), "2");
  EXPECT_EQ(asked_, 2);
}

TEST_F(CredentialsTest, AFailedRenewalKeepsTheOldSecretWhileItLasts) {
  EXPECT_EQ(Name(), "1");
  fails_ = true;
  minutes_ = 56;
  while (asked_ < 3) EXPECT_EQ(Name(), "1");
  minutes_ = 61;
  EXPECT_EQ(Name(), "down");
  fails_ = false;
  minutes_ = 62;
  const std::string name = Name();
  EXPECT_EQ(name, std::to_string(asked_));
}

TEST_F(CredentialsTest, ManyWhoWaitAskOnce) {
  hangs_ = true;
  std::vector<std::jthread> callers(8);
  for (std::jthread& caller : callers) caller = std::jthread([this] { EXPECT_EQ(Name(), "1"); });
  while (asked_ == 0) std::this_thread::yield();
  hangs_ = false;
  callers.clear();
  EXPECT_EQ(asked_, 1);
}

TEST_F(CredentialsTest, ARefusalRenewsOnceUntilTheNewSecretHasWorked) {
  const auto first = Take();
  EXPECT_TRUE(credentials_.OnRefused(first));
  const auto second = Take();
  EXPECT_TRUE(credentials_.OnRefused(first));
  EXPECT_FALSE(credentials_.OnRefused(second));
  EXPECT_EQ(Name(), "2");
  credentials_.OnAccepted(second);
  EXPECT_TRUE(credentials_.OnRefused(second));
  EXPECT_EQ(Name(), "3");
}

TEST(ParseSecret, ReadsEverySpellingOfTheExpiry) {
  constexpr const char* kFromSts =
      "<R><AccessKeyId>k</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"
      "<Expiration>1970-01-01T00:17:40.000Z</Expiration></R>";
  const absl::Time asked = absl::FromUnixSeconds(1'000);
  for (const char* answer :
       {R"({"access_token":"t","expires_in":60})", R"({"access_token":"t","expires_in":"60"})",
        R"({"accessToken":"t","expires_on":1060})",
        R"({"access_token":"t","expiry":"1970-01-01T01:17:40+01:00","expires_in":3600})",
        R"({"status":{"token":"t","expirationTimestamp":"1970-01-01T00:17:40Z"}})", kFromSts})
    EXPECT_EQ(ParseSecret(answer, asked)->expiry, asked + absl::Minutes(1)) << answer;
  EXPECT_EQ(ParseSecret("token\n", asked)->expiry, absl::InfiniteFuture());
}

}  // namespace
}  // namespace ishap::model

#pragma once

#include <cstdint>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

namespace ishap::core {

// Each use of randomness has its own stream, so that one stage's draws never shift another's.
enum class Stream : uint64_t {
  kSample = 1,
  kMarginals,
  kScreening,
  kContexts,
  kPools,
  kCloseCalls,
  kPermutations,
  kPaperTest,
  kCoupling,
  kSurrogateRows,
};

// A bijective scrambling of 64 bits (the SplitMix64 finaliser).
constexpr uint64_t Mix(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// Maps 64 random bits into the open interval (0, 1).
constexpr double ToUnit(uint64_t bits) { return (static_cast<double>(bits >> 12) + 0.5) * 0x1p-52; }

// Draws that are the same with every standard library, which <random>'s distributions are not.
class Random {
 public:
  Random(uint64_t seed, Stream stream) : engine_(Mix(seed) + static_cast<uint64_t>(stream)) {}

  uint64_t Bits() { return engine_(); }
  double Uniform() { return ToUnit(Bits()); }
  int Below(int bound) { return static_cast<int>(Uniform() * bound); }

  // Mean 0, variance 1 and bell-shaped: the sum of four uniforms, from one draw.
  double Bell() {
    const uint64_t bits = Bits();
    double sum = 0;
    for (int shift = 0; shift < 64; shift += 16) sum += static_cast<double>(bits >> shift & 0xffff);
    return (sum / 65535 - 2) * 1.7320508075688772;
  }

  template <typename T>
  void Shuffle(std::vector<T>& items) {
    for (int i = static_cast<int>(items.size()); i > 1; --i) {
      std::swap(items[i - 1], items[Below(i)]);
    }
  }

  std::vector<int> Permutation(int size) {
    std::vector<int> order(size);
    std::iota(order.begin(), order.end(), 0);
    Shuffle(order);
    return order;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace ishap::core

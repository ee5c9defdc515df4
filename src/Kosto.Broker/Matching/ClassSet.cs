using System.Numerics;

namespace Kosto.Broker.Matching;

/// <summary>A set of class numbers, one bit each.</summary>
internal sealed class ClassSet(int size)
{
    public const int None = int.MaxValue;

    public ulong[] Words { get; } = new ulong[(size + 63) >> 6];

    public void Add(int member) => Words[member >> 6] |= 1UL << member;

    public void Remove(int member) => Words[member >> 6] &= ~(1UL << member);

    public void CopyFrom(ClassSet other) => other.Words.CopyTo(Words, 0);

    /// <summary>The least member that is at least <paramref name="from"/>, or <see cref="None"/>.</summary>
    public int Next(int from)
    {
        var word = from >> 6;
        if (word >= Words.Length)
        {
            return None;
        }

        if (Words[word] >> from is not 0 and var rest)
        {
            return from + BitOperations.TrailingZeroCount(rest);
        }

        var skipped = Words.AsSpan(++word).IndexOfAnyExcept(0UL);
        return skipped < 0 ? None : ((word + skipped) << 6) + BitOperations.TrailingZeroCount(Words[word + skipped]);
    }
}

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

        // A shift of a 64-bit word uses only the low six bits of its count, which are the place within the word.
        var rest = Words[word] >> from;
        if (rest != 0)
        {
            return from + BitOperations.TrailingZeroCount(rest);
        }

        var emptyWords = Words.AsSpan(word + 1).IndexOfAnyExcept(0UL);
        if (emptyWords < 0)
        {
            return None;
        }

        word += 1 + emptyWords;
        return (word << 6) + BitOperations.TrailingZeroCount(Words[word]);
    }
}

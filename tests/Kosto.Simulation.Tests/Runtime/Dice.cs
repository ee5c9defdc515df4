namespace Kosto.Simulation.Tests.Runtime;

/// <summary>All of a run's randomness, from one seed: the parties' keys and salts, and the simulator's own choices.</summary>
internal sealed class Dice(int seed) : Entropy
{
    // Seeded generators with neighbouring seeds start alike, so the seed is hashed first.
    private readonly Random _random = new(BitConverter.ToInt32(Hash.Of(BitConverter.GetBytes(seed)).ToArray()));

    public override void Fill(Span<byte> bytes) => _random.NextBytes(bytes);

    public bool Chance(double probability) => _random.NextDouble() < probability;

    /// <summary>Both ends are included.</summary>
    public int Between(long least, long most) => _random.Next((int)least, (int)most + 1);

    public T Pick<T>(params IReadOnlyList<T> choices) => choices[_random.Next(choices.Count)];

    public T[] Shuffled<T>(IEnumerable<T> items)
    {
        var array = items.ToArray();
        _random.Shuffle(array);
        return array;
    }
}

using System.Security.Cryptography;

namespace Kosto.Core.Values;

/// <summary>
/// The source of fresh keys and salts. The simulator substitutes a seeded one, so that a seed replays a run.
/// </summary>
internal class Entropy
{
    public static Entropy System { get; } = new();

    public virtual void Fill(Span<byte> bytes) => RandomNumberGenerator.Fill(bytes);

    public Secret NewSecret()
    {
        Span<byte> bytes = stackalloc byte[Secret.Size];
        Fill(bytes);
        return new Secret(bytes);
    }

    public Hash NewSalt() => new(NewSecret().Bytes);
}

using System.Text;
using Nethereum.Util;

namespace Kosto.Payments.Signing;

/// <summary>Ethereum's hash. It is slow here, so whatever is large is hashed with SHA-256 instead.</summary>
internal static class Keccak
{
    public static Hash Of(byte[] data) => new(Sha3Keccack.Current.CalculateHash(data));

    public static Hash Of(string text) => Of(Encoding.UTF8.GetBytes(text));

    /// <summary>The last 20 bytes of the hash, which is how Ethereum names keys and contracts.</summary>
    public static Address AddressOf(byte[] data) => new(Of(data).ToArray().AsSpan(Hash.Size - Address.Size));
}

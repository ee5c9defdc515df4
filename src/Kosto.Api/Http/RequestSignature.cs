using System.Globalization;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Api;

/// <summary>
/// The <c>Authorization</c> header: <c>Kosto v1.account.time.nonce.signature</c>. The signature covers the broker, the method,
/// the path with its query, and the body's hash.
/// </summary>
internal sealed record RequestSignature(Address Caller, long Time, Hash Nonce, byte[] Signature)
{
    public const string Scheme = "Kosto";

    private const int SignatureBytes = 65;

    public static RequestSignature Sign(Account account, Address broker, string method, string target, Hash body, long time, Hash nonce) =>
        new(account.Address, time, nonce, account.Sign(Digest(broker, method, target, body, time, nonce)));

    public static RequestSignature? Parse(string? header)
    {
        var signature = new byte[SignatureBytes];
        return header?.Split(' ', '.') is [Scheme, "v1", var caller, var time, var nonce, var hex]
            && Address.TryParse(caller, out var address)
            && long.TryParse(time, NumberStyles.None, CultureInfo.InvariantCulture, out var seconds)
            && Hash.TryParse(nonce, out var once)
            && Hex.TryDecode(hex, signature)
                ? new RequestSignature(address, seconds, once, signature)
                : null;
    }

    public bool Covers(Address broker, string method, string target, Hash body) =>
        Account.Recover(Digest(broker, method, target, body, Time, Nonce), Signature) == Caller;

    public string ToHeader() => $"{Scheme} v1.{Caller}.{Time}.{Nonce}.{Convert.ToHexStringLower(Signature)}";

    private static Hash Digest(Address broker, string method, string target, Hash body, long time, Hash nonce) =>
        new CanonicalWriter("kosto/v1/request").Add(broker).Add(method).Add(target).Add(body).Add(time).Add(nonce).ToHash();
}

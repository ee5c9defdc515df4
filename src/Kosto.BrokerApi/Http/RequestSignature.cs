using System.Globalization;
using Kosto.Payments.Signing;

namespace Kosto.BrokerApi.Http;

/// <summary>
/// The <c>Authorization</c> header: <c>Kosto v1.account.time.session.nonce.body.signature</c>. The signature also
/// covers the broker, the method, and the path with its query. The body's hash is in the header, so all of it is
/// checked before any of the body is read.
/// </summary>
/// <param name="Caller">Who signs.</param>
/// <param name="Time">When, in Unix seconds.</param>
/// <param name="Session">The one broker process that may take the request, or zero for any.</param>
/// <param name="Nonce">Never used twice.</param>
/// <param name="Body">The hash of the JSON body, or of nothing.</param>
internal sealed record RequestSignature(Address Caller, long Time, Hash Session, Hash Nonce, Hash Body)
{
    public const string Scheme = "Kosto";

    /// <summary>The header in which every response names the process that gave it.</summary>
    public const string SessionHeader = "Kosto-Session";

    /// <summary>The header that marks a refusal as that of a replay, which a fresh signature mends.</summary>
    public const string ReplayHeader = "Kosto-Replay";

    private const int SignatureBytes = 65;

    /// <summary>For a request without a body, and for an upload, whose hash is in its path.</summary>
    public static Hash NoBody { get; } = Hash.Of([]);

    public byte[] Signature { get; private init; } = [];

    public static RequestSignature? Parse(string? header)
    {
        var parts = header?.Split(' ', '.');
        if (parts is not [Scheme, "v1", var caller, var time, var session, var nonce, var body, var hex])
        {
            return null;
        }

        var signature = new byte[SignatureBytes];
        if (Address.TryParse(caller, out var address)
            && long.TryParse(time, NumberStyles.None, CultureInfo.InvariantCulture, out var seconds)
            && Hash.TryParse(session, out var sessionId)
            && Hash.TryParse(nonce, out var nonceHash)
            && Hash.TryParse(body, out var bodyHash)
            && Hex.TryDecode(hex, signature))
        {
            return new RequestSignature(address, seconds, sessionId, nonceHash, bodyHash) { Signature = signature };
        }

        return null;
    }

    public RequestSignature Sign(Account account, Address broker, string method, string target) =>
        this with { Signature = account.Sign(Digest(broker, method, target)) };

    public bool Covers(Address broker, string method, string target) =>
        Account.Recover(Digest(broker, method, target), Signature) == Caller;

    public string ToHeader() =>
        $"{Scheme} v1.{Caller}.{Time}.{Session}.{Nonce}.{Body}.{Convert.ToHexStringLower(Signature)}";

    private Hash Digest(Address broker, string method, string target) => new CanonicalWriter("kosto/v1/request")
        .Add(broker)
        .Add(method)
        .Add(target)
        .Add(Time)
        .Add(Session)
        .Add(Nonce)
        .Add(Body)
        .ToHash();
}

using System.Diagnostics.CodeAnalysis;
using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Text.Json;
using Kosto.Core.Text;

namespace Kosto.Attestation.Evidence;

/// <summary>
/// Ends a verification early. <see cref="EvidenceVerifier"/> turns it into a <see cref="Rejection"/>.
/// </summary>
internal sealed class EvidenceException(RejectReason reason, string cause) : Exception(Printable.Line(cause))
{
    public RejectReason Reason => reason;

    public static void Require([DoesNotReturnIf(false)] bool holds, RejectReason reason, string cause)
    {
        if (!holds)
        {
            throw new EvidenceException(reason, cause);
        }
    }

    /// <summary>
    /// Runs a parser of the platform's on untrusted bytes, and names the thing that it could not read.
    /// </summary>
    public static T Parsing<T>(string what, Func<T> parse)
    {
        try
        {
            return parse();
        }
        catch (Exception error) when (error is AsnContentException or CryptographicException or JsonException or FormatException or PlatformNotSupportedException)
        {
            throw new EvidenceException(RejectReason.Malformed, $"{what} is malformed");
        }
    }
}

using System.Formats.Asn1;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;

namespace Kosto.Attestation.Intel;

/// <summary>
/// What a PCK certificate says of its platform, in the SGX extension of Intel's PCK certificate profile.
/// </summary>
/// <param name="Ppid">Names the machine.</param>
/// <param name="Fmspc">Names the machine's model, in uppercase hex.</param>
/// <param name="PceId">In uppercase hex.</param>
/// <param name="ComponentSvns">The 16 SVNs of the platform TCB.</param>
/// <param name="PceSvn">The SVN of the provisioning certification enclave.</param>
internal sealed record PckExtensions(byte[] Ppid, string Fmspc, string PceId, byte[] ComponentSvns, int PceSvn)
{
    public const string Id = "1.2.840.113741.1.13.1";
    public const int Components = 16;

    public static PckExtensions Read(Certificate certificate) => EvidenceException.Parsing("the PCK certificate's SGX extension", () =>
    {
        var fields = ReadFields(certificate.Extensions.GetValueOrDefault(Id));
        var tcb = ReadFields(fields.GetValueOrDefault($"{Id}.2"));
        byte[] Octets(int number) =>
            new AsnReader(fields.GetValueOrDefault($"{Id}.{number}"), AsnEncodingRules.BER).ReadOctetString();
        int Svn(int number, int maximum) =>
            X509Extensions.ReadInteger(tcb.GetValueOrDefault($"{Id}.2.{number}"), maximum);
        return new PckExtensions(
            Ppid: Octets(1),
            Fmspc: Convert.ToHexString(Octets(4)),
            PceId: Convert.ToHexString(Octets(3)),
            ComponentSvns: [.. Enumerable.Range(1, Components).Select(number => (byte)Svn(number, byte.MaxValue))],
            PceSvn: Svn(Components + 1, ushort.MaxValue));
    });

    // A field that is absent reads as no bytes, which no reader accepts.
    private static Dictionary<string, ReadOnlyMemory<byte>> ReadFields(ReadOnlyMemory<byte> encoded)
    {
        Dictionary<string, ReadOnlyMemory<byte>> fields = [];
        for (var list = new AsnReader(encoded, AsnEncodingRules.BER).ReadSequence(); list.HasData;)
        {
            var field = list.ReadSequence();
            fields[field.ReadObjectIdentifier()] = field.ReadEncodedValue();
        }

        return fields;
    }
}

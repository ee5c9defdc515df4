using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Intel;

// The signed JSON of Intel's Provisioning Certification Service: TCB info in versions 2 and 3, and enclave identity in
// version 2.
internal sealed record TcbInfo(
    int Version,
    DateTimeOffset IssueDate,
    DateTimeOffset NextUpdate,
    string Fmspc,
    string PceId,
    int TcbType,
    int TcbEvaluationDataNumber,
    IReadOnlyList<TcbLevel> TcbLevels,
    string Id = "SGX",
    TdxModuleIdentity? TdxModule = null,
    IReadOnlyList<TdxModuleIdentity>? TdxModuleIdentities = null);

internal sealed record QeIdentity(
    string Id,
    DateTimeOffset IssueDate,
    DateTimeOffset NextUpdate,
    int TcbEvaluationDataNumber,
    string Miscselect,
    string MiscselectMask,
    string Attributes,
    string AttributesMask,
    string Mrsigner,
    int Isvprodid,
    IReadOnlyList<TcbLevel> TcbLevels);

internal sealed record TdxModuleIdentity(
    string Mrsigner,
    string Attributes,
    string AttributesMask,
    string Id = "",
    IReadOnlyList<TcbLevel>? TcbLevels = null);

internal sealed record TcbLevel(TcbSvns Tcb, string TcbStatus, IReadOnlyList<string>? AdvisoryIDs = null)
{
    /// <summary>
    /// A status is read only once its level matches, so that a new one on some other level does no harm.
    /// </summary>
    public TcbComponent ToComponent(string name) => Enum.TryParse<TcbStatus>(TcbStatus, out var status) && status.ToString() == TcbStatus
        ? new TcbComponent(name, status, AdvisoryIDs ?? [])
        : throw new EvidenceException(
            RejectReason.Unsupported, $"the {name} has the unknown status \"{Printable.Line(TcbStatus, 80)}\"");
}

internal sealed class TcbSvns
{
    public int? Isvsvn { get; set; }

    public int? Pcesvn { get; set; }

    public IReadOnlyList<ComponentSvn>? Sgxtcbcomponents { get; set; }

    public IReadOnlyList<ComponentSvn>? Tdxtcbcomponents { get; set; }

    /// <summary>Version 2 has sixteen fields in place of <see cref="Sgxtcbcomponents"/>.</summary>
    [JsonExtensionData]
    public Dictionary<string, JsonElement>? Others { get; set; }

    public byte[] Sgx() => Complete(Sgxtcbcomponents?.Select(component => component.Svn) ?? Enumerable.Range(1, PckExtensions.Components).Select(
        number => Others?.GetValueOrDefault($"sgxtcbcomp{number:00}svn") is { ValueKind: JsonValueKind.Number } svn ? svn.GetByte() : throw new JsonException()));

    public byte[] Tdx() => Complete(Tdxtcbcomponents?.Select(component => component.Svn));

    private static byte[] Complete(IEnumerable<byte>? svns) =>
        svns?.ToArray() is { Length: PckExtensions.Components } all ? all : throw new JsonException();
}

internal sealed record ComponentSvn(byte Svn);

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    GenerationMode = JsonSourceGenerationMode.Metadata,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(TcbInfo))]
[JsonSerializable(typeof(QeIdentity))]
internal sealed partial class IntelJson : JsonSerializerContext;

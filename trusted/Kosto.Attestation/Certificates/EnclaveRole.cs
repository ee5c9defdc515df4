using System.Text.Json.Serialization;

namespace Kosto.Attestation.Certificates;

/// <summary>What an enclave does. The numbers are part of the evidence.</summary>
[JsonConverter(typeof(SnakeCaseConverter<EnclaveRole>))]
internal enum EnclaveRole
{
    AttestationManager = 1,
    KeyHandler = 2,
    Runner = 3,
}

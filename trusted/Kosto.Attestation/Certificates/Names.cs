using System.Text.Json;
using System.Text.Json.Serialization;

namespace Kosto.Attestation.Certificates;

/// <summary>How enum values are spelt in files and messages.</summary>
internal static class Names
{
    /// <summary>As in <c>key_handler</c> and <c>sgx</c>.</summary>
    public static string Of<T>(T value)
        where T : struct, Enum => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());

    /// <summary>As in <c>key handler</c>.</summary>
    public static string InWords(this EnclaveRole role) => Of(role).Replace('_', ' ');

    /// <summary>As in <c>key-handler</c>, for the enclave's command line and the name of its manifest.</summary>
    public static string AsArgument(this EnclaveRole role) => Of(role).Replace('_', '-');
}

/// <summary>Gives an enum the same JSON whatever the serializer's options.</summary>
internal sealed class SnakeCaseConverter<T>() : JsonStringEnumConverter<T>(JsonNamingPolicy.SnakeCaseLower, allowIntegerValues: false)
    where T : struct, Enum;

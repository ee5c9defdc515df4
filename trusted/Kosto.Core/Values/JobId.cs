using System.Text.Json.Serialization;

namespace Kosto;

/// <summary>
/// Names a job. It is the hash of the job's terms, so it also commits to its program, input and price.
/// </summary>
[JsonConverter(typeof(TextValueConverter<JobId>))]
public readonly record struct JobId : ITextValue<JobId>
{
    internal JobId(Hash hash) => Hash = hash;

    internal Hash Hash { get; }

    /// <summary>Enough of the id to tell jobs apart in a listing.</summary>
    internal string Short => ToString()[..12];

    /// <summary>Reads the 64 hex digits that <see cref="ToString"/> gives.</summary>
    public static bool TryParse(string? text, out JobId value)
    {
        var valid = Hash.TryParse(text, out var hash);
        value = new JobId(hash);
        return valid;
    }

    /// <summary>The id as 64 hex digits.</summary>
    public override string ToString() => Hash.ToString();
}

using System.Text.Json.Serialization;

namespace Kosto.Core.Values;

/// <summary>Names a channel. The contract derives it from the parties, the token, the window and a salt.</summary>
[JsonConverter(typeof(TextValueConverter<ChannelId>))]
internal readonly record struct ChannelId(Hash Hash) : ITextValue<ChannelId>
{
    public string Short => ToString()[..12];

    public static bool TryParse(string? text, out ChannelId value)
    {
        var valid = Hash.TryParse(text, out var hash);
        value = new ChannelId(hash);
        return valid;
    }

    public override string ToString() => Hash.ToString();
}

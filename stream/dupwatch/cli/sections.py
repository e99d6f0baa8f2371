"""Sorts a command's flags by purpose in `--help`, with the rare ones last."""

import click

_SECTIONS = {
    "Kafka": "brokers topic group start_from forward_originals forward_checked schema_registry",
    "Reading posts": "text_field id_field scope_field author_field time_field record_time key_as_id message_format "
    "records where delete_when",
    "What is a duplicate": "profile threshold similarity disguises templates ignore ignore_same_author min_length",
    "Acting on it": "wave_size wave_window keep_skipped",
    "The index": "index redis data_dir retention max_posts excerpts keep_text",
    "Running": "config http token_file read_token_file allow_host log_format verbose",
    "If a file is misread": "format encoding delimiter no_header",
    "Logins and TLS": "redis_password_file kafka_tls kafka_ca_file kafka_cert_file kafka_key_file kafka_sasl "
    "kafka_username kafka_password_file kafka_token_file kafka_token_url kafka_token_scope registry_username "
    "registry_password_file registry_ca_file registry_cert_file registry_key_file",
}
_OWN, _RARE = "Options", "Rarely needed"
_SECTION_OF = {name: title for title, names in _SECTIONS.items() for name in names.split()}
_ORDER = list(_SECTION_OF)
_FEW = 10  # flags that need no sections


class SharedOption(click.Option):
    """One of the settings that commands have in common."""


class Command(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        options = self.get_params(context)
        if len(options) <= _FEW:
            return super().format_options(context, formatter)
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in (_OWN, *_SECTIONS, _RARE)}
        for option in sorted(options, key=lambda option: _ORDER.index(option.name) if option.name in _ORDER else 0):
            if row := option.get_help_record(context):
                rows[_SECTION_OF.get(option.name or "", _RARE) if isinstance(option, SharedOption) else _OWN].append(
                    row
                )
        for title in filter(rows.get, rows):
            with formatter.section(title):
                formatter.write_dl(rows[title])

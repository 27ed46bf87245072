id: lora_lab_curve_plot
label: LoRa Curve Plot
category: '[LoRa Lab]'
flags: [python, need_qt_gui]

parameters:
-   id: title
    label: Title
    dtype: string
    hide: ${ 'none' if title else 'part' }
-   id: rate
    label: Rate
    dtype: string
    default: ser
    options: [ser, fer, per]
    option_labels: [SER, FER, PER]
-   id: second_rate
    label: Second rate
    dtype: enum
    default: None
    options: [None, "'ser'", "'fer'", "'per'"]
    option_labels: [No other, SER, FER, PER]
    hide: ${ 'part' if second_rate == 'None' else 'none' }
-   id: axis
    label: Against
    dtype: enum
    default: snr_db
    options: [snr_db, sir_db]
    option_labels: [SNR, SIR]
-   id: max_links
    label: Links drawn
    dtype: int
    default: '4'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: metrics

asserts:
- ${ rate in ('ser', 'fer', 'per') }
- ${ 1 <= max_links <= 8 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.curve_plot(
            rate=${rate},
            axis='${axis}',
            max_links=${max_links},
            title=${title},
            second_rate=${second_rate},
        )
        ${gui_hint() % f'self.{id}.qwidget()'}
    callbacks:
    - set_rate(${rate})
    - set_second_rate(${second_rate})
    - set_max_links(${max_links})
    - set_title(${title})

documentation: |-
    A live semilog plot. Connect the metrics of any number of sinks and predictions.

    Dots are measured rates with their 95 % intervals. A hollow triangle is the upper bound of a point \
    with no errors. A solid line is the exact prediction, a dotted one its first estimate, and a dashed \
    one the paper's approximation. A small filled triangle is a predicted upper bound. The widget's \
    buttons save the plot as PNG and its points as CSV.

    Second rate: drawn beside the first, with squares and in a paler colour.

    Links drawn: each SIR, spreading factor and so on is a link with a colour of its own. The newest is \
    always drawn, and then earlier ones up to this number, 1 to 8. A note says when some are left out.

file_format: 1
